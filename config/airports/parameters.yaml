# The airports' parameters, at their defaults. Times are seconds of the wall, but for doubt_s.
/**:
  ros__parameters:
    silence_s: 5.0  # of the dispatcher, or of a device at the start, before it counts as lost
    move_s: 90.0  # the longest that one movement of a cover or lift may take
    retry_s: 1.0  # between a jam and the next attempt
    attempts: 3  # at one movement, before the airport reports a fault
    doubt_s: 60.0  # of the run's clock: how long an airport stays open for a drone that may be above it
