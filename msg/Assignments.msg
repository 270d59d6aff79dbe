# Every airport of a plan.
std_msgs/Header header
string plan_id
Assignment[] assignments
