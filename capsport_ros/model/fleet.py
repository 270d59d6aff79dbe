"""The real or simulated equipment that flies a plan."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FleetDrone:
    id: str
    link: str  # such as udpin://127.0.0.1:14540


@dataclass(frozen=True)
class FleetAirport:
    id: str  # an airport's id in the plan
    drones: tuple[FleetDrone, ...]


@dataclass(frozen=True)
class Fleet:
    airports: tuple[FleetAirport, ...]
