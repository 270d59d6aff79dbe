# Any PX4 multicopter that carries a Sony RX1R II.
format_version: 1
name: PX4 multicopter with RX1R II
camera:  # as QGroundControl lists it
  sensor_width_mm: 35.9
  sensor_height_mm: 24.0
  focal_length_mm: 35
  width_px: 7952
  height_px: 5304
  min_interval_s: 1.0
# Unconfirmed: the flight figures below are planning values, not measurements. Check them against your aircraft.
working_m: 8000
non_working_m: 4000
working_power: 1.2
endurance_s: 1700
speed_mps: 10
climb_mps: 3
descent_mps: 1.5
acceleration_mps2: 3
landing_reserve: 0.10  # share of the charge that must be left on the ground
recharge_s: 3600
max_wind_mps: 8
max_rain: 0  # 0 none, 1 light, 2 moderate, 3 heavy
max_items: 500  # PX4's default
