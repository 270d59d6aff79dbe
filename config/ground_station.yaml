# Defaults of the dispatcher and the monitor. To change one, copy it into a file of your own, and pass that as
# params:=FILE or --params FILE. The launch files set run, fleet, simulated and autostart.
/**/dispatcher:
  ros__parameters:
    patience_s: 300.0     # an airport that can launch nothing for this long gives its missions to the others
/**/monitor:
  ros__parameters:
    working_km: 0.0       # a tighter budget than the plan's; 0 for none
    non_working_km: 0.0
