"""The fleet file: which drones stand at which airport, and how to reach them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

import yaml
from pydantic import Field, model_validator

from capsport_ros.formats.files import write_atomic
from capsport_ros.formats.yaml_file import FaultAt, Place, Strict, Version1, read_yaml
from capsport_ros.model.fleet import Fleet, FleetAirport, FleetDrone

Text = Annotated[str, Field(min_length=1, max_length=300)]


class _DroneEntry(Strict):
    id: Text
    link: Text


class _AirportEntry(Strict):
    id: Text
    drones: list[_DroneEntry] = Field(min_length=1)


class _FleetFile(Strict):
    format_version: Version1 = 1
    airports: list[_AirportEntry] = Field(min_length=1)

    @model_validator(mode="after")
    def _nothing_twice(self) -> Self:
        seen: set[tuple[str, str]] = set()

        def claim(what: str, value: str, place: Place) -> None:
            if (what, value) in seen:
                raise FaultAt(place, f"two {what}s are both '{value}'. Give each its own")
            seen.add((what, value))

        for i, airport in enumerate(self.airports):
            claim("airport id", airport.id, ("airports", i, "id"))
            for j, drone in enumerate(airport.drones):
                claim("drone id", drone.id, ("airports", i, "drones", j, "id"))
                claim("link", drone.link, ("airports", i, "drones", j, "link"))
        return self


def read_fleet(path: str | Path) -> Fleet:
    entries = read_yaml(path, _FleetFile, "a fleet file").airports
    return Fleet(tuple(FleetAirport(a.id, tuple(FleetDrone(d.id, d.link) for d in a.drones)) for a in entries))


def fleet_to_text(fleet: Fleet) -> str:
    airports = [{"id": a.id, "drones": [{"id": d.id, "link": d.link} for d in a.drones]} for a in fleet.airports]
    return yaml.safe_dump({"format_version": 1, "airports": airports}, sort_keys=False, allow_unicode=True)


def write_fleet(fleet: Fleet, path: str | Path) -> None:
    write_atomic(Path(path), fleet_to_text(fleet))
