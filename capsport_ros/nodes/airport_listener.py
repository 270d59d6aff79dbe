"""Hears remote airports from outside a run, on the ROS domain and namespace that the environment names."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from capsport_ros import msg
from capsport_ros.airports.protocol import Cover, Reading
from capsport_ros.nodes import topics


def listen(airports: Sequence[str], timeout_s: float) -> dict[str, Reading]:
    heard: dict[str, Reading] = {}

    def on_state(state: msg.AirportState) -> None:
        if state.airport in airports and state.step != "starting":
            heard[state.airport] = Reading(
                Cover(state.cover), wind_mps=state.wind_mps, rain=state.rain, fault=state.fault
            )

    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("doctor", namespace=os.environ.get("ROS_NAMESPACE"), context=context)
        topics.AIRPORT_STATES.subscribe(node, on_state)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        deadline = time.monotonic() + timeout_s
        while len(heard) < len(airports) and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
    finally:
        context.try_shutdown()
    return heard
