"""Stand-ins for hardware, reached only over its real protocol."""
