"""Areas, zones and sites from the files that operators have."""
