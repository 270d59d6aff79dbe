"""A raster that counts how many strips cover each pixel, so that a small change is priced by the pixels it touches.

A pixel's low byte is that count; its high byte is the square root of its worth, which is zero off the target. A
piece of a strip is convex, and is kept as its first and last row and the lines that bound it on the left and right.
"""

from __future__ import annotations

import math

from capsport_ros.deployment.joint.compiled import Array, inlined, kernel

NEEDED, LENT, PINNED = 1 << 8, 2 << 8, 255 << 8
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
    if bend < 1e-4:
        return
    side = 1.0 if ux * vy > uy * vx else -1.0
    cos = ux * vx + uy * vy
    if cos < HAIRPIN_COS:
        return
    bx, by = (ux - vx) / bend, (uy - vy) / bend
    tip = half * min(math.sqrt(2 / (1 + cos)), max(1.0, MITRE_LIMIT + 0.8 * min(cos, 0.0)))
    corner_one, corner_two = -side * half * ux, -side * half * vx
    reach = (tip if cos > 0 else 1.42 * half) * by
    slack = 0.0 if cos > 0 else half
    piece[LOW] = y + min(min(0.0, reach), min(corner_one, corner_two)) - slack
    piece[HIGH] = y + max(max(0.0, reach), max(corner_one, corner_two)) + slack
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


@inlined
def _span(piece: Array, row: int, width: int) -> tuple[int, int]:
    if not piece[LOW] <= row <= piece[HIGH]:
        return 0, 0
    left, right = 0.0, float(width)
    for slot in range(0, 8, 2):
        left = max(left, piece[LEFT + slot] + piece[LEFT + slot + 1] * row + 1)
        right = min(right, piece[RIGHT + slot] + piece[RIGHT + slot + 1] * row + 1)
    return (int(left), int(right)) if left < right else (0, 0)


@kernel
def repaint(canvas: Array, old: Array, new: Array, phase: int, stride: int) -> int:
    """Swap one piece for another on every `stride`th row. Returns the worth laid bare, less the worth covered."""
    height, width = canvas.shape
    low = int(min(max(0.0, min(old[LOW], new[LOW])), height))
    high = int(max(-1.0, min(height - 1.0, max(old[HIGH], new[HIGH]))))
    lost = 0
    for row in range(low + ((phase - low) & (stride - 1)), high + 1, stride):
        a, b = _span(old, row, width)
        c, d = _span(new, row, width)
        if a == c and b == d:
            continue
        line = canvas[row]
        for start, stop in ((c, min(d, a)), (max(c, b), d)):
            for column in range(start, stop):
                pixel = line[column & 0xFFFFFFF]  # the mask spares a test for negative indices
                line[column & 0xFFFFFFF] = pixel + 1
                lost -= (pixel >> 8) * (pixel >> 8) * ((pixel & 255) == 0)
        for start, stop in ((a, min(b, c)), (max(a, d), b)):
            for column in range(start, stop):
                pixel = line[column & 0xFFFFFFF]
                line[column & 0xFFFFFFF] = pixel - 1
                lost += (pixel >> 8) * (pixel >> 8) * ((pixel & 255) == 1)
    return lost


@kernel
def paint_path(canvas: Array, path: Array, half: float, pieces: Array) -> None:
    clear_piece(pieces[0])
    for at in range(len(path) - 1):
        strip_piece(pieces[1], path, at, half)
        repaint(canvas, pieces[0], pieces[1], 0, 1)
        if at:
            corner_piece(pieces[1], path, at, half)
            repaint(canvas, pieces[0], pieces[1], 0, 1)


@kernel
def lend(canvas: Array, spans: Array) -> None:
    """Turn what is painted so far, in each (row, start, stop), into a note that others cover it."""
    for index in range(len(spans)):
        line = canvas[spans[index, 0]]
        for column in range(spans[index, 1], spans[index, 2]):
            line[column & 0xFFFFFFF] = LENT if line[column & 0xFFFFFFF] else 0


@kernel
def mark(canvas: Array, spans: Array) -> None:
    """Give the pixels of each span their worth. Those that only the others cover stay covered for good."""
    for index in range(len(spans)):
        line = canvas[spans[index, 0]]
        for column in range(spans[index, 1], spans[index, 2]):
            pixel = line[column & 0xFFFFFFF]
            line[column & 0xFFFFFFF] = NEEDED + (1 if pixel == LENT else pixel & 255)


@kernel
def bare_pixels(canvas: Array, spans: Array, into: Array) -> int:
    """Count the pixels with worth that nothing covers, and put their (x, y) into `into` while it has room."""
    count = 0
    for index in range(len(spans)):
        line = canvas[spans[index, 0]]
        for column in range(spans[index, 1], spans[index, 2]):
            if line[column & 0xFFFFFFF] == NEEDED:
                if count < len(into):
                    into[count, X], into[count, Y] = column, spans[index, 0]
                count += 1
    return count
