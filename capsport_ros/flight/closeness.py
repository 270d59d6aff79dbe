"""The least distance between airborne drones, as their telemetry gives it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from capsport_ros.flight.desk import Drone

_FRESH_S = 2.5


def least_distance_m(drones: Iterable[tuple[Drone, float]], now_s: float) -> float:
    """Over the last second, for drones each given with the height of its airport."""
    rows = [
        (last.x, last.y, last.z + ground_m, last.vx, last.vy, last.vz, now_s - drone.heard_s)
        for drone, ground_m in drones
        if (last := drone.last) and last.airborne and last.position_ok and now_s - drone.heard_s < _FRESH_S
    ]
    if len(rows) < 2:
        return math.inf
    table = np.nan_to_num(rows)
    places, velocities = table[:, :3] + table[:, 3:6] * table[:, 6:], table[:, 3:6]
    a, b = np.triu_indices(len(rows), 1)
    apart, closing = places[a] - places[b], velocities[a] - velocities[b]
    when = np.clip(-(apart * closing).sum(axis=1) / np.maximum((closing**2).sum(axis=1), 1e-9), -1, 0)
    return float(np.linalg.norm(apart + closing * when[:, None], axis=1).min())
