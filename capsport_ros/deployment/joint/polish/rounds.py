"""One round of polish: groups of neighbouring paths are annealed at the same time, each on its own canvas."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from capsport_ros.deployment.joint.compiled import Array
from capsport_ros.deployment.joint.job import Job
from capsport_ros.deployment.joint.paths import Path
from capsport_ros.deployment.joint.polish.anneal import ROOM, RULES, anneal
from capsport_ros.deployment.joint.polish.canvas import PIECE_SIZE, PINNED, bare_pixels, lend, mark, paint_path
from capsport_ros.deployment.joint.polish.edits import WINDOW
from capsport_ros.deployment.joint.scanlines import spans, turned
from capsport_ros.deployment.joint.siting import bisect
from capsport_ros.model.strips import TURN_COST_M

MOST_PIXELS = 1e8  # of one canvas; only those near a path are ever touched
MOST_BARE = 3000
SPARE_M = 0.05  # of each budget, for rounding in the plan's file


@dataclass(frozen=True)
class Heat:
    """How one round searches."""

    pixels: float  # to a spacing
    edits: float  # for each vertex
    temperature: float  # metres
    bare_price: float  # of bare ground, as a multiple of what sweeping it would cost
    strain: float  # the price of a metre over budget


class Round:
    def __init__(
        self, job: Job, paths: list[Path], active: Array, heat: Heat, groups: int, rng: np.random.Generator
    ) -> None:
        self.job, self.paths, self.heat, self.seed = job, paths, heat, int(rng.integers(1 << 30))
        self.angle = self._row_angle(rng)
        middles = np.array([path.points[:, :2].mean(axis=0) for path in paths])
        sizes = np.array([len(path.points) for path in paths], dtype=float)
        lumps = bisect(turned(middles[active], rng.uniform(0, math.pi)), sizes[active], groups)
        self.groups, self.share = [active[lump] for lump in lumps], len(active) / len(paths)
        self.rank = np.full(len(paths), -1)
        for rank, members in zip(rng.permutation(len(self.groups)), self.groups, strict=True):
            self.rank[members] = rank
        turned_paths = [turned(path.points[:, :2], self.angle) for path in paths]
        boxes = np.array([[*xy.min(axis=0), *xy.max(axis=0)] for xy in turned_paths])
        boxes += np.array([-1, -1, 1, 1]) * 2 * job.spacing
        largest = max((boxes[m, 2:].max(axis=0) - boxes[m, :2].min(axis=0)).prod() for m in self.groups)
        self.pixel = max(job.spacing / heat.pixels, math.sqrt(largest / MOST_PIXELS))
        self.boxes, self.half = boxes / self.pixel, job.spacing / 2 / self.pixel
        marks = [path.samples(job.spacing)[0] for path in paths]
        self.marks, self.mark_path = KDTree(np.vstack(marks)), np.repeat(np.arange(len(paths)), list(map(len, marks)))
        self.on_canvas = [
            np.column_stack([xy / self.pixel, p.points[:, 2]]) for xy, p in zip(turned_paths, paths, strict=True)
        ]
        row, start, stop = spans(turned(job.edges, self.angle) / self.pixel)
        self.spans = np.column_stack([row, np.ceil(start), np.ceil(stop)]).astype(np.int64)
        self.pins = np.rint(turned(job.pins, self.angle) / self.pixel).astype(int)

    def _row_angle(self, rng: np.random.Generator) -> float:
        """A direction for the rows that no long lane shares, since a gap could hide between two rows."""
        steps = np.concatenate([np.diff(path.points[:, 0] + 1j * path.points[:, 1]) for path in self.paths])
        angles = rng.uniform(0, math.pi, 6)
        aligned = np.abs(np.sin(4 * (np.angle(steps) - angles[:, None]))) < 0.3
        return float(angles[(aligned * np.abs(steps)).sum(axis=1).argmin()])

    def _canvas(self, members: Array) -> tuple[Array, Array, Array]:
        """The canvas of a group, its origin, and the target's spans on it.

        Ground that two groups cover is in the care of the one that ranks first, so that both cannot leave it.
        """
        origin = np.floor(self.boxes[members, :2].min(axis=0)).astype(int)
        far = np.ceil(self.boxes[members, 2:].max(axis=0)).astype(int)
        width, height = far - origin
        canvas, pieces = np.zeros((height, width), np.uint16), np.empty((2, PIECE_SIZE))
        inside = self.spans[slice(*np.searchsorted(self.spans[:, 0], [origin[1], far[1]]))] - origin[[1, 0, 0]]
        inside[:, 1:] = inside[:, 1:].clip(0, width)
        nearby = np.flatnonzero((self.boxes[:, :2] < far).all(axis=1) & (self.boxes[:, 2:] > origin).all(axis=1))
        order = np.sign(self.rank[nearby] - self.rank[members[0]])

        pins = self.pins[((self.pins >= origin) & (self.pins < far)).all(axis=1)] - origin
        inside = np.vstack([inside, np.column_stack([pins[:, 1], pins[:, 0], pins[:, 0] + 1])])
        for numbers, finish in ((nearby[order > 0], lend), (nearby[order <= 0], mark)):
            for number in numbers:
                paint_path(canvas, self.on_canvas[number] - [*origin, 0], self.half, pieces)
            finish(canvas, inside)
        canvas[pins[:, 1], pins[:, 0]] |= PINNED
        return canvas, origin, inside

    def _bare(self, members: Array, canvas: Array, origin: Array, inside: Array) -> tuple[Array, float]:
        """A sample of the bare points that are nearer to this group than to another, and the area of them all."""
        found = np.empty((bare_pixels(canvas, inside, np.empty((0, 2))), 2))
        bare_pixels(canvas, inside, found)
        stride = 1 + len(found) // MOST_BARE
        points = turned((found[::stride] + origin) * self.pixel, -self.angle)
        own = points[self.rank[self.mark_path[self.marks.query(points)[1]]] == self.rank[members[0]]]
        return own, len(own) * stride * self.pixel**2

    def _polish(self, members: Array) -> tuple[list[Path], float]:
        job, heat = self.job, self.heat
        canvas, origin, inside = self._canvas(members)
        bare, bare_m2 = self._bare(members, canvas, origin, inside)
        own = [self.paths[number] for number in members]
        rows, rooms = np.zeros((len(own), 2 * max(len(path.points) for path in own) + 40, 3)), np.zeros(len(own), ROOM)
        for index, path in enumerate(own):
            count = len(path.points) + 2
            rows[index, :count] = np.vstack([path.points[-1], path.points, path.points[-1]])
            work, idle, items = path.room(job)
            rooms[index] = count, work - SPARE_M, idle - SPARE_M, items
        cos, sin = math.cos(self.angle) / self.pixel, math.sin(self.angle) / self.pixel
        price = heat.bare_price * self.pixel**2 / job.spacing
        rules = np.array(
            [(job.spacing, TURN_COST_M, heat.temperature, cos, sin, *origin, self.half, price, heat.strain)], RULES
        )
        anneal(
            rules, job.ground.walls, job.ground.heights, job.ground.hills, canvas, rows, rooms, bare,
            np.zeros((2, WINDOW, 3)), np.zeros((2, 2 * WINDOW, PIECE_SIZE)),
            int(heat.edits * sum(len(path.points) for path in own)), self.seed + int(members[0]),
        )  # fmt: skip
        return [
            Path(path.site, row[1 : room["count"] - 1].copy()) for path, row, room in zip(own, rows, rooms, strict=True)
        ], bare_m2


def run_rounds(job: Job, rounds: list[Round]) -> list[tuple[list[Path], float]]:
    """For each round, the paths after it and the share of their ground that was bare before it."""
    tasks = [(round_, members) for round_ in rounds for members in round_.groups]
    done, results = iter(job.each(lambda task: task[0]._polish(task[1]), tasks)), []
    for round_ in rounds:
        paths, bare_m2 = list(round_.paths), 0.0
        for members in round_.groups:
            polished, area = next(done)
            bare_m2 += area
            for number, path in zip(members, polished, strict=True):
                paths[number] = path
        results.append((paths, bare_m2 / (round_.share * job.survey.target.area)))
    return results
