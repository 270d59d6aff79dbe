"""DJI docks and their aircraft, through the Cloud API."""
