"""The capsport command."""
