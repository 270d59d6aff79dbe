# The paper's drone, and the default. It takes no WPML.
format_version: 1
name: Phantom 4 RTK
camera:  # the lens's 84° is its diagonal
  sensor_width_mm: 13.2
  sensor_height_mm: 8.8
  focal_length_mm: 8.8
  width_px: 5472
  height_px: 3648
  min_interval_s: 2.5
working_m: 15000  # the paper's budgets of one mission
non_working_m: 7000
working_power: 1.2  # the paper's power with the camera on, over power with it off
endurance_s: 2600  # the paper's 25 km at 12 m/s, with a fifth left; unconfirmed for the real aircraft
# Unconfirmed: the figures below are planning values, not measurements.
speed_mps: 12
climb_mps: 3
descent_mps: 1.5
acceleration_mps2: 3
landing_reserve: 0.10  # share of the charge that must be left on the ground
recharge_s: 3600
max_wind_mps: 10
max_rain: 0  # 0 none, 1 light, 2 moderate, 3 heavy
max_items: 500  # PX4's default
