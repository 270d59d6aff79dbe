"""A strip as convex pieces: a rectangle along each segment, and a wedge outside each turn.

A piece is its lowest and highest y, then four lines x = a + b y that bound it on the left, and four on the right.
"""

from __future__ import annotations

import math

from capsport_ros.deployment.joint.compiled import Array, inlined, kernel

LOW, HIGH, LEFT, RIGHT, PIECE_SIZE = 0, 1, 2, 10, 18
MITRE_LIMIT = 1.41  # in half widths. The plan format gives sharper corners as much, but a flown track does not
HAIRPIN_COS = -0.97
X, Y, ON = range(3)  # a vertex, and whether the camera is on from it to the next
FAR = 1e9


@inlined
def clear_piece(piece: Array) -> None:
    piece[LOW], piece[HIGH] = FAR, -FAR


@inlined
def _bound(piece: Array, slot: int, x: float, y: float, nx: float, ny: float, least: float, most: float) -> None:
    """Keep the points whose distance from (x, y) along (nx, ny) lies between `least` and `most`."""
    if abs(nx) < 1e-7:
        nx = 1e-7
    one, two = x + (least + ny * y) / nx, x + (most + ny * y) / nx
    piece[LEFT + 2 * slot], piece[RIGHT + 2 * slot] = min(one, two), max(one, two)
    piece[LEFT + 2 * slot + 1] = piece[RIGHT + 2 * slot + 1] = -ny / nx


@kernel
def strip_piece(piece: Array, path: Array, at: int, half: float) -> None:
    """The rectangle along the segment that starts at a vertex."""
    x, y = path[at, X], path[at, Y]
    dx, dy = path[at + 1, X] - x, path[at + 1, Y] - y
    length = math.sqrt(dx * dx + dy * dy)
    if path[at, ON] == 0 or length < 1e-9:
        clear_piece(piece)
        return
    ux, uy = dx / length, dy / length
    piece[LOW], piece[HIGH] = min(y, y + dy) - half * abs(ux), max(y, y + dy) + half * abs(ux)
    _bound(piece, 0, x, y, ux, uy, 0.0, length)
    _bound(piece, 1, x, y, -uy, ux, -half, half)
    for slot in range(4, 8):
        piece[LEFT + slot], piece[RIGHT + slot] = piece[LEFT + slot - 4], piece[RIGHT + slot - 4]


@kernel
def corner_piece(piece: Array, path: Array, at: int, half: float) -> None:
    """The wedge on the outside of the turn at a vertex."""
    clear_piece(piece)
    if path[at - 1, ON] == 0 or path[at, ON] == 0:
        return
    x, y = path[at, X], path[at, Y]
    ux, uy, vx, vy = x - path[at - 1, X], y - path[at - 1, Y], path[at + 1, X] - x, path[at + 1, Y] - y
    one, two = math.sqrt(ux * ux + uy * uy) + 1e-12, math.sqrt(vx * vx + vy * vy) + 1e-12
    ux, uy, vx, vy = ux / one, uy / one, vx / two, vy / two
    bend = math.sqrt((ux - vx) ** 2 + (uy - vy) ** 2)
    if bend < 1e-4 or min(one, two) < 1e-6:
        return
    side = 1.0 if ux * vy > uy * vx else -1.0
    cos = ux * vx + uy * vy
    if cos < HAIRPIN_COS:
        return
    bx, by = (ux - vx) / bend, (uy - vy) / bend
    tip = half * min(math.sqrt(2 / (1 + cos)), max(1.0, MITRE_LIMIT + 0.8 * min(cos, 0.0)))
    # The outline runs from one strip's outer corner, ahead to the tip or the cut across it, and back to the other's.
    ahead = (tip - half * side * (uy * bx - ux * by)) / (bend / 2)
    one, two = -side * half * ux, -side * half * vx
    piece[LOW] = y + min(0.0, one, two, one + ahead * uy, two - ahead * vy)
    piece[HIGH] = y + max(0.0, one, two, one + ahead * uy, two - ahead * vy)
    for slot in range(0, 8, 2):
        piece[LEFT + slot], piece[LEFT + slot + 1], piece[RIGHT + slot], piece[RIGHT + slot + 1] = -FAR, 0, FAR, 0
    left, right = LEFT, RIGHT
    for nx, ny, most in (
        (-ux, -uy, 0.0), (vx, vy, 0.0), (side * uy, -side * ux, half), (side * vy, -side * vx, half), (bx, by, tip)
    ):  # fmt: skip
        nx = nx if abs(nx) > 1e-7 else 1e-7
        slot = min(right, RIGHT + 6) if nx > 0 else min(left, LEFT + 6)
        piece[slot], piece[slot + 1] = x + (most + ny * y) / nx, -ny / nx
        left, right = left + 2 * (nx < 0), right + 2 * (nx > 0)
