"""Users' files, made on the spot."""

import json
import zipfile

from capsport_ros.model.progress import Progress

CORNERS = [(-3.5, 47.63), (-3.45, 47.63), (-3.45, 47.65), (-3.5, 47.655), (-3.5, 47.63)]


class Heard(Progress):
    """Collects notices."""

    def __init__(self):
        self.text = ""

    def notice(self, text):
        self.text += f"{text}\n"


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def geojson(path, *features, **members):
    """Each feature is a shape, or a shape and its properties."""
    pairs = [feature if isinstance(feature, tuple) else (feature, {}) for feature in features]
    entries = [{"type": "Feature", "properties": own, "geometry": shape.__geo_interface__} for shape, own in pairs]
    return save(path, json.dumps({"type": "FeatureCollection", "features": entries, **members}))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def kml(body):
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def placemark(corners=CORNERS, name="field", holes=()):
    def ring(points):
        return f"<LinearRing><coordinates>{' '.join(f'{x},{y},0' for x, y in points)}</coordinates></LinearRing>"

    inner = f"<innerBoundaryIs>{''.join(map(ring, holes))}</innerBoundaryIs>" if holes else ""
    polygon = f"<Polygon><outerBoundaryIs>{ring(corners)}</outerBoundaryIs>{inner}</Polygon>"
    return f"<Placemark><name>{name}</name>{polygon}</Placemark>"
