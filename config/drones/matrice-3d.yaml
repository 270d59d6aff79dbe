# DJI Matrice 3D, the aircraft of Dock 2, wide camera.
format_version: 1
name: Matrice 3D
camera:  # unconfirmed: assumed equal to the Mavic 3E's
  sensor_width_mm: 17.3
  sensor_height_mm: 13.0
  focal_length_mm: 12.29
  width_px: 5280
  height_px: 3956
  min_interval_s: 0.7
# Unconfirmed: the flight figures below are planning values, not measurements. Check them against your aircraft.
working_m: 15000
non_working_m: 7000
working_power: 1.2
endurance_s: 2600
speed_mps: 12
climb_mps: 3
descent_mps: 1.5
acceleration_mps2: 3
landing_reserve: 0.10  # share of the charge that must be left on the ground
recharge_s: 3600
max_wind_mps: 8
max_rain: 0  # 0 none, 1 light, 2 moderate, 3 heavy
max_items: 65535  # WPML's limit
dji: {drone: 91, drone_sub: 0, payload: 80, payload_sub: 0}
capacity: 1  # a dock holds one aircraft
