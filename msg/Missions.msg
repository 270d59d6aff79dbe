# Every mission of a plan.
std_msgs/Header header
string plan_id
Mission[] missions
