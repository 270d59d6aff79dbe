# One request for every airport of the run.
std_msgs/Header header
float64 time_s  # the run's clock
AirportRequest[] requests
