"""Thin ROS shells: parameters, topics and conversions."""
