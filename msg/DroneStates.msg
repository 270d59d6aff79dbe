# The position reports heard since the last message, oldest first. The stamp is when they were heard.
std_msgs/Header header
DroneState[] states
