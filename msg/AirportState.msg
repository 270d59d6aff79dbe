# An airport, as its node sees it.
std_msgs/Header header
string airport
string cover  # none, closed, moving, open or jammed
string step  # what the sequence is doing
string cleared_for  # nothing, take_off or landing
string cleared_drone
Bay[] bays
float32 wind_mps  # NaN where unknown
int8 rain  # 0 none to 3 heavy; -1 where unknown
string fault  # empty when there is none
