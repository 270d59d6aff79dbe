"""Ground to paths: patterns, decomposition, routing round zones, terrain."""
