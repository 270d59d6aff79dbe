"""Ruin and recreate: take strings of cells out of neighbouring tours, and put them back greedily.

This is Christiaens and Vanden Berghe's string removal, except that cells may go back as whole straight runs, which
is how long lanes form.
"""

from __future__ import annotations

import random

from capsport_ros.deployment.joint.compiled import Array, Record, below, inlined, kernel
from capsport_ros.deployment.joint.tours.links import ABSENT, Land, link, strain, turn

NEAR_PLACES = 8  # neighbours beside which a cell may go back
MOST_STRINGS, LONGEST_STRING = 4, 24
BLINK = 0.02  # the chance of overlooking a place
LOOSE, SEAMS, LOG_CELL, LOG_PREV, LOG_TOUR = range(5)  # rows of the scratch array


@kernel
def _splice(rules: Record, land: Land, node: Array, tour: Array, cell: int, before: int, sign: int) -> float:
    """Put a cell in after `before` (sign 1) or take it out from there (sign -1); return the change in price."""
    c, p = node[cell], node[before]
    after = p.next if sign > 0 else c.next
    q, own = node[after], tour[p.tour]
    cost_in, idle_in = link(rules, land, p, c)
    cost_out, idle_out = link(rules, land, c, q)
    cost_old, idle_old = link(rules, land, p, q)
    change = cost_in + cost_out - cost_old + turn(rules, p, c, q)
    change += turn(rules, node[p.prev], p, c) - turn(rules, node[p.prev], p, q)
    change += turn(rules, c, q, node[q.next]) - turn(rules, p, q, node[q.next])
    if before == after and p.tour % rules.slots == 0:
        change -= rules.unused
    old_strain = strain(rules, own.work, own.idle)
    own.work += sign * c.work
    own.idle += sign * (c.idle + idle_in + idle_out - idle_old)
    if sign > 0:
        p.next, q.prev, c.prev, c.next, c.tour = cell, cell, before, after, p.tour
    else:
        p.next, q.prev, c.tour = after, before, ABSENT
    return sign * change + strain(rules, own.work, own.idle) - old_strain


@inlined
def _run_end(node: Array, steps: Array, cell: int, direction: int) -> tuple[int, int]:
    """The last loose cell in a straight line from this one, and how many steps away it is."""
    count = 0
    while True:
        further = steps[cell, direction]
        if further < 0 or node[further].group != node[cell].group or node[further].tour != ABSENT:
            return cell, count
        cell, count = further, count + 1


@kernel
def _best_place(
    rules: Record, land: Land, node: Array, tour: Array, near: Array, run: tuple[int, int, int, int, int],
    seams: Array, seam_count: int,
) -> tuple[int, bool]:  # fmt: skip
    """The node after which a run costs least, and whether it goes in backwards."""
    first, second, last_but_one, last, length = run
    best, best_before, best_backwards = 1e30, seams[0], False
    work, nearby = length * node[first].work, 2 * min(NEAR_PLACES, near.shape[1])
    for side in range(1 if length == 1 else 2):
        end = last if side else first
        for option in range(nearby + seam_count):
            if option < nearby:
                before, backwards = near[end, option >> 1], (option & 1) != side
                if node[before].group != node[end].group or node[before].tour == ABSENT:
                    continue
                if option & 1:
                    before = node[before].prev
            else:
                before, backwards = seams[option - nearby], side == 1
                if node[before].tour == ABSENT:
                    continue
            p = node[before]
            q, own = node[p.next], tour[p.tour]
            head, tail = (node[last], node[first]) if backwards else (node[first], node[last])
            cost_in, idle_in = link(rules, land, p, head)
            cost_out, idle_out = link(rules, land, tail, q)
            cost_old, idle_old = link(rules, land, p, q)
            cost = cost_in + cost_out - cost_old - strain(rules, own.work, own.idle)
            cost += strain(rules, own.work + work, own.idle + idle_in + idle_out - idle_old)
            if p.next == before and p.tour % rules.slots == 0:
                cost -= rules.unused
            if cost - 2 * rules.turn >= best:
                continue
            cost += turn(rules, node[p.prev], p, head) - turn(rules, node[p.prev], p, q)
            cost += turn(rules, tail, q, node[q.next]) - turn(rules, p, q, node[q.next])
            if length == 1:
                cost += turn(rules, p, head, q)
            else:
                cost += turn(rules, p, head, node[last_but_one if backwards else second])
                cost += turn(rules, node[second if backwards else last_but_one], tail, q)
            if cost < best and (best == 1e30 or random.random() > BLINK):
                best, best_before, best_backwards = cost, before, backwards
    return best_before, best_backwards


@kernel
def recreate(
    rules: Record, land: Land, node: Array, tour: Array, near: Array, steps: Array, scratch: Array,
    loose: int, seams: int, axis: int, allowance: float, fresh: bool,
) -> tuple[float, int]:  # fmt: skip
    """Put the loose cells back, as runs along `axis` (0 or 1; 2 for the longer; 3 for single cells).

    Returns the change in price and the length of the log. Gives up once the change passes `allowance`.
    """
    change, logged = 0.0, loose
    if fresh:
        random.seed(loose)
    for index in range(loose):
        cell = scratch[LOOSE, index]
        if node[cell].tour != ABSENT:
            continue
        first, last, length, along = cell, cell, 1, 0
        for direction in range(2):
            if axis == direction or axis == 2:
                start, behind = _run_end(node, steps, cell, direction + 2)
                stop, ahead = _run_end(node, steps, cell, direction)
                if behind + ahead + 1 > length:
                    first, last, length, along = start, stop, behind + ahead + 1, direction
        run = (int(first), int(steps[first, along]), int(steps[last, along + 2]), int(last), length)
        before, backwards = _best_place(rules, land, node, tour, near, run, scratch[SEAMS], seams)
        at = last if backwards else first
        for _ in range(length):
            change += _splice(rules, land, node, tour, at, before, 1)
            scratch[LOG_CELL, logged], scratch[LOG_PREV, logged], scratch[LOG_TOUR, logged] = at, -1, node[at].tour
            logged += 1
            before, at = at, steps[at, along + 2 * backwards]
        if fresh:  # a tour that is being built has no neighbours to go by, so every joint is tried
            scratch[SEAMS, seams] = before
            seams += 1
        if change > allowance:
            return 1e30, logged
    return change, logged


@kernel
def _ruin(
    rules: Record, land: Land, node: Array, tour: Array, near: Array, scratch: Array, seed: int
) -> tuple[float, int, int]:
    """Loosen a few strings near a cell. Returns the change in price and the counts of loose cells and seams."""
    change, loose, seams = 0.0, 0, 0
    strings = 1 + below(MOST_STRINGS)
    longest = LONGEST_STRING if random.random() < 0.1 else 7
    for rank in range(-1, near.shape[1]):
        cell = seed if rank < 0 else near[seed, rank]
        if node[cell].group != node[seed].group or node[cell].tour == ABSENT:
            continue
        length = 1 + below(longest)
        for _ in range(below(length)):
            if node[cell].prev < rules.cells:
                cell = node[cell].prev
        before = node[cell].prev
        for _ in range(length):
            cell = node[before].next
            if cell >= rules.cells:
                break
            scratch[LOOSE, loose] = scratch[LOG_CELL, loose] = cell
            scratch[LOG_PREV, loose], scratch[LOG_TOUR, loose] = before, node[cell].tour
            loose += 1
            change += _splice(rules, land, node, tour, cell, before, -1)
        scratch[SEAMS, seams] = before
        seams += 1
        if seams == strings:
            break
    return change, loose, seams


@kernel
def _settle(node: Array, tour: Array, scratch: Array, logged: int, keep: bool) -> None:
    """Keep the logged changes, or undo them."""
    for entry in range(logged - 1, -1, -1):
        cell, before, own = scratch[LOG_CELL, entry], scratch[LOG_PREV, entry], tour[scratch[LOG_TOUR, entry]]
        if keep:
            own.kept_work, own.kept_idle = own.work, own.idle
            continue
        own.work, own.idle = own.kept_work, own.kept_idle
        c = node[cell]
        if before < 0:
            node[c.prev].next, node[c.next].prev, c.tour = c.next, c.prev, ABSENT
        else:
            c.prev, c.next, c.tour = before, node[before].next, node[before].tour
            node[c.next].prev = node[before].next = cell


@kernel
def rebuild(
    rules: Record, land: Land, node: Array, tour: Array, near: Array, steps: Array, scratch: Array,
    seed: int, spare_home: int, allowance: float,
) -> None:  # fmt: skip
    """One ruin and recreation round a cell, kept if the price rises by less than `allowance`."""
    change, loose, seams = _ruin(rules, land, node, tour, near, scratch, seed)
    if spare_home >= 0:
        scratch[SEAMS, seams], scratch[SEAMS, seams + 1] = spare_home, node[spare_home].prev
        seams += 2
    if random.random() < 0.7:
        for index in range(loose - 1):
            other = index + below(loose - index)
            scratch[LOOSE, index], scratch[LOOSE, other] = scratch[LOOSE, other], scratch[LOOSE, index]
    limit = allowance - change + rules.turn
    added, logged = recreate(rules, land, node, tour, near, steps, scratch, loose, seams, below(4), limit, seed < 0)
    _settle(node, tour, scratch, logged, change + added < allowance)
