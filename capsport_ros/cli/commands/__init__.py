"""One module for each command: a function of the module's name, and an EXAMPLE for its help."""
