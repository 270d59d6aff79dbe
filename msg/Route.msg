# What a drone has been told to fly: through the waypoints, then straight down.
string drone
string mission
string airport
uint32 id
bool takes_off  # false: it starts in the air
float64[] x  # as in DroneState
float64[] y
float64[] z
bool[] camera_on  # from each waypoint to the next
