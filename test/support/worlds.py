"""Seeded zones, outlines and hills."""

import numpy as np
import shapely
from shapely import affinity

from capsport_ros.model.plan import Airport, Leg, Mission, Plan
from capsport_ros.model.survey import Survey
from capsport_ros.model.terrain import Terrain
from support.values import PLANE, settings


def random_zones(rng, count=6, spread_m=1400):
    """Discs, walls and cups, which may overlap."""
    cup = shapely.box(-250, -250, 250, 250).difference(shapely.box(-150, -150, 150, 300))
    kinds = [shapely.Point(0, 0).buffer(250), shapely.box(-500, -4, 500, 4), cup]
    turned = [affinity.rotate(kinds[index % 3], rng.uniform(0, 360)) for index in range(count)]
    return shapely.union_all([affinity.translate(zone, *rng.uniform(-spread_m, spread_m, 2)) for zone in turned])


def ragged(rng, radius_m, vertices):
    """An island with bays at every scale."""
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    waves = [np.sin(k * angles + rng.uniform(0, 7)) * 0.7 / k for k in (3, 7, 19, 53, 211, 997) if k < vertices / 5]
    radii = radius_m * (1 + sum(waves))
    return shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))


def terrain_of(height, half_m=3000, cell_m=20):
    """A grid of height(x, y)."""
    x, y = np.meshgrid(*[np.arange(-half_m, half_m + 1, cell_m, dtype=float)] * 2)
    return Terrain((-half_m, -half_m), cell_m, np.asarray(height(x, y) + 0 * x, dtype=np.float32))


def small_plan(terrain=None, no_fly=None, **options):
    """Four lanes over 2 km by 800 m, from an airport 500 m west of the area's south-west corner."""
    lanes = tuple((x, y) for y in (100, 300, 500, 700) for x in ((0, 2000) if y in (100, 500) else (2000, 0)))
    home = (-500, 0)
    legs = (Leg((home, lanes[0]), False), Leg(lanes, True), Leg((lanes[-1], home), False))
    survey = Survey(PLANE, shapely.box(0, 0, 2000, 800), no_fly or shapely.Polygon(), terrain=terrain)
    return Plan(survey, settings(**options), (Airport("a", home),), (Mission("m1", "a", legs),))
