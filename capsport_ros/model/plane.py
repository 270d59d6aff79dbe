"""The local plane: degrees stay at the edges, and everything inside is metres east and north."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

XY = tuple[float, float]
Floats = NDArray[np.float64]
Shape = TypeVar("Shape", bound=BaseGeometry)


@dataclass(frozen=True)
class LocalPlane:
    """An azimuthal equidistant plane on WGS84. It has no seam at 180° and none near the poles."""

    longitude: float
    latitude: float

    @classmethod
    def around(cls, geometry: BaseGeometry) -> LocalPlane:
        """Centre a plane on a geometry in degrees."""
        longitudes, latitudes = shapely.get_coordinates(geometry).T
        centre = np.degrees(np.angle(np.exp(1j * np.radians(longitudes)).mean()))
        return cls(round(float(centre), 6), round(float(latitudes.mean()), 6))

    @cached_property
    def projection(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lon_0=self.longitude, lat_0=self.latitude, ellps="WGS84")

    def to_metres(self, lon_lat: ArrayLike) -> Floats:
        """Rows of (longitude, latitude) to rows of (east, north)."""
        return np.column_stack(self.projection(*np.asarray(lon_lat, dtype=float).reshape(-1, 2).T))

    def to_degrees(self, xy: ArrayLike) -> Floats:
        """Rows of (east, north) to rows of (longitude, latitude)."""
        x, y = np.asarray(xy, dtype=float).reshape(-1, 2).T
        return np.column_stack(self.projection(x, y, inverse=True))

    def shape_to_metres(self, geometry: Shape) -> Shape:
        return shapely.transform(geometry, self.to_metres)

    def shape_to_degrees(self, geometry: Shape) -> Shape:
        return shapely.transform(geometry, self.to_degrees)
