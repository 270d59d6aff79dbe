"""A shape as spans along evenly spaced rows."""

from __future__ import annotations

import math

import numpy as np

from capsport_ros.deployment.joint.compiled import Array


def turned(xy: Array, angle: float) -> Array:
    """Points, or rows of several points, on axes that are turned anticlockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    x, y = xy.reshape(-1, 2).T
    return np.column_stack([x * cos + y * sin, y * cos - x * sin]).reshape(xy.shape)


def ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Every integer of every range, and the range that it came from."""
    counts = np.maximum(stops - starts, 0)
    source = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(source)) - (np.cumsum(counts) - counts - starts)[source], source


def spans(edges: Array) -> tuple[Array, Array, Array]:
    """The row, start and end of each stretch of a line y = row that lies inside the rings, in order."""
    x0, y0, x1, y1 = edges.T
    row, edge = ranges(np.ceil(np.minimum(y0, y1)).astype(int), np.ceil(np.maximum(y0, y1)).astype(int))
    x = x0[edge] + (row - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
    order = np.lexsort((x, row))
    return row[order[::2]], x[order[::2]], x[order[1::2]]
