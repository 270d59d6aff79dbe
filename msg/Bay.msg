# One drone's place in an airport.
string drone  # empty when free
bool charging
float32 charge  # 0 to 1; NaN where the airport cannot tell
