# One line of the preflight list.
string drone
string name  # link, fix, health, place or battery
bool passed
string detail
