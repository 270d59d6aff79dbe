"""The driver for PX4 aircraft over MAVLink."""
