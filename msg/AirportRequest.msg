# What the dispatcher wants of one airport now. It is repeated, so a lost message or a restart does no harm.
string airport
string want  # nothing, take_off or landing
string drone  # empty with nothing
string[] parked  # the drones that stand in this airport, disarmed
string[] away  # the drones launched from it, or bound for it, that are not known to be down
