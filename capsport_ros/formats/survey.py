"""The user's area, sites, zones and terrain as one survey on the local plane."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import shapely

from capsport_ros.formats.degrees import polygons_in, polygons_to_metres
from capsport_ros.formats.inputs.reader import read_features
from capsport_ros.model.errors import BadInputError
from capsport_ros.model.plane import LocalPlane
from capsport_ros.model.progress import SILENT, Progress
from capsport_ros.model.survey import Site, Survey


def read_survey(
    area: str | Path,
    sites: str | Path | None = None,
    no_fly: str | Path | None = None,
    dem: str | Path | None = None,
    *,
    crs: str | None = None,
    area_select: Sequence[str] = (),
    no_fly_select: Sequence[str] = (),
    sites_select: Sequence[str] = (),
    encoding: str | None = None,
    reach_m: float = 50_000,
    progress: Progress = SILENT,
) -> Survey:
    def polygons(path: str | Path) -> list[shapely.Polygon]:
        found = [p for f in read_features(Path(path), crs, encoding, progress) for p in polygons_in(f.geometry)]
        if not found:
            raise BadInputError(f"{path} holds no polygon. Draw one and save it again.")
        return found

    outline = polygons(area)
    plane = LocalPlane.around(shapely.MultiPolygon(outline))
    points = read_features(Path(sites), crs, encoding, progress) if sites else []
    places = plane.to_metres(shapely.get_coordinates([f.geometry for f in points])).tolist()
    return Survey(
        plane,
        polygons_to_metres(outline, plane),
        polygons_to_metres(polygons(no_fly) if no_fly else [], plane),
        tuple(Site(f.name or f"site-{n}", (x, y)) for n, (f, (x, y)) in enumerate(zip(points, places, strict=True), 1)),
    )
