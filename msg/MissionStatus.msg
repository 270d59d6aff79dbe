# Where one mission stands. Missions that make up for lost work are added during the run.
string id
string airport
string drone  # empty until one takes it
uint32 wave
string state  # queued, standby, underway, completed, aborted, failed or cancelled
string detail  # what it is doing or waiting for, or why it ended
float32 progress  # share of its working distance flown, 0 to 1
float64 working_m
float64 non_working_m
