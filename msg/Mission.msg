# One flight of one drone, from its airport and back.
string id
string airport
uint32 wave  # from 1
Leg[] legs
float64 working_m
float64 non_working_m  # climb and descent included
