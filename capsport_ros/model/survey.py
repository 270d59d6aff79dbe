"""The ground that a plan is made for."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from capsport_ros.model.plane import XY, LocalPlane
from capsport_ros.model.terrain import Terrain


@dataclass(frozen=True)
class Site:
    """A candidate place for an airport."""

    id: str
    xy: XY
    built: bool = False  # an airport stands here already, so using it costs nothing
    capacity: int | None = None  # where it holds fewer drones than other airports, as a dock holds one


@dataclass(frozen=True)
class Survey:
    """The user's inputs, repaired and in metres."""

    plane: LocalPlane
    area: BaseGeometry  # a valid Polygon or MultiPolygon
    no_fly: BaseGeometry = field(default_factory=Polygon)  # the union of the zones, with no margin
    sites: tuple[Site, ...] = ()  # none: the planner generates them
    terrain: Terrain | None = None

    @cached_property
    def target(self) -> BaseGeometry:
        """The ground to cover."""
        return self.area if self.no_fly.is_empty else self.area.difference(self.no_fly)
