"""How close is too close."""

from __future__ import annotations

import numpy as np

from capsport_ros.flight.path import Path
from capsport_ros.model.plane import Floats

# The rule is 30 m and 15 m. The rest pays for sampling paths once a second, and for position error.
ACROSS_M, ABOVE_M = 50.0, 18.0
_SLACK_S, _DRIFT = 40.0, 0.03  # how far a drone may be from its timetable: a base, and a share of its time aloft
_BLOCK = 16


def gaps(a: Floats, b: Floats, pad_m: float = 0.0) -> Floats:
    """For each row of `a` against each row of `b`: under 1 where they are too close."""
    across = np.sqrt((a[:, 0, None] - b[:, 0]) ** 2 + (a[:, 1, None] - b[:, 1]) ** 2) / (ACROSS_M + pad_m)
    return np.maximum(across, np.abs(a[:, 2, None] - b[:, 2]) / ABOVE_M)


def barred_leads(a: Path, b: Path) -> Floats:
    """Rows of (low, high): `a` must not start while `b` is between `low` and `high` seconds into its path."""
    centres_a, centres_b = (path.samples[:: _BLOCK // 2] for path in (a, b))
    reach = ACROSS_M + _BLOCK / 2 * (a.route.speed_mps + b.route.speed_mps)
    near = np.hypot(centres_a[:, 0, None] - centres_b[:, 0], centres_a[:, 1, None] - centres_b[:, 1]) < reach
    rows = []
    for block in np.flatnonzero(near.any(axis=1)):
        start = block * _BLOCK // 2
        theirs = np.flatnonzero(np.repeat(near[block], _BLOCK // 2)[: len(b.samples)])
        i, j = np.nonzero(gaps(a.samples[start : start + _BLOCK // 2], b.samples[theirs]) < 1)
        time_a, time_b = start + i, theirs[j]
        slack = _SLACK_S + _DRIFT * time_a
        rows.append(np.column_stack([time_b - time_a - slack, np.minimum(time_b - time_a + slack, time_b + 5)]))
    return _merged(np.vstack(rows)) if rows else np.empty((0, 2))


def _merged(spans: Floats) -> Floats:
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    highs = np.maximum.accumulate(spans[:, 1])
    opens = np.r_[True, spans[1:, 0] > highs[:-1]]
    return np.column_stack([spans[opens, 0], highs[np.r_[opens[1:], True]]])
