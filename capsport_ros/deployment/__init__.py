"""Paths to airports and missions."""
