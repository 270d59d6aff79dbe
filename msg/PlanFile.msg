# The whole plan, for nodes that need its zones, terrain and settings too.
std_msgs/Header header
string id  # a digest of the text
string geojson  # the text of plan.geojson
