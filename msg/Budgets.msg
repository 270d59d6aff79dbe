# The budgets of every airborne drone. The stamp is that of the oldest telemetry new in this message.
std_msgs/Header header
string plan_id
Budget[] budgets
