# A deployed airport and the missions flown from it.
string airport
float64 latitude  # degrees, WGS84
float64 longitude
string[] missions
