# The routes of all missions under way, oldest first. A mission has two while its route is being replaced.
std_msgs/Header header
string plan_id
Route[] routes
