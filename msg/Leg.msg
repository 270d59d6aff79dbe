# A stretch of a mission with the camera on (working) or off.
bool working
float64[] latitude  # degrees, WGS84
float64[] longitude
float64[] amsl_m  # the drone's height above sea level at each vertex; empty without terrain
