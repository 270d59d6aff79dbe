"""Any supported file as features in WGS84 degrees."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from capsport_ros.formats.files import decode, parse_json, read_bytes
from capsport_ros.formats.inputs.feature import Feature
from capsport_ros.formats.inputs.geojson import geojson_features
from capsport_ros.model.errors import BadInputError
from capsport_ros.model.progress import Progress


def read_features(path: Path, crs: str | None, encoding: str | None, progress: Progress) -> list[Feature]:
    text = decode(read_bytes(path), str(path), encoding, progress)
    features = geojson_features(parse_json(text, str(path)), str(path))
    if (np.abs(shapely.get_coordinates([f.geometry for f in features])) > (180, 90)).any():
        raise BadInputError(f"{path} has coordinates out of range for longitude and latitude. Give --crs.")
    return features
