"""The worst attack where a loss takes a zone, or the survivors can fill up.

Only the maximal sets that zones *cut* out of the plan matter. Without capacities, each step that a
customer may yet pay is shared among the sites that must fall first, and the r best cuts' shares
bound what an attack can add. With capacities losses are not supermodular, so the shares only
order the cuts, and every attack is assigned.
"""

from __future__ import annotations

import numpy as np

from solvers.attack.exposure import BITS, Bench, Exposure, new_bench, sample_exposure
from solvers.attack.transport import transport
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import entry, kernel, small

_FREE, _LOST, _SPARED = 0, 1, 2


@small
def holds(members: Ints, cut: int, slot: int) -> bool:
    return members[cut, slot // BITS] >> (slot % BITS) & 1 != 0


@kernel
def lay_out(costs: Floats, protected: Mask, exposure: Exposure, bench: Bench, r: int) -> float:
    """Put ``bench.plan`` on the bench for r losses, and return its nominal cost. O(n p)."""
    p, now = len(bench.plan), bench.now
    now.abandoned = False
    for slot in range(p + 1):
        stand = bench.stands[slot]
        stand.down, stand.losable, stand.capacity = 0, False, np.inf
        if slot < p:
            site = bench.plan[slot]
            stand.losable, stand.capacity = not protected[site], exposure.capacities[site]
    _find_cuts(exposure, bench)
    nominal = _rank(costs, exposure, bench, r * now.widest)
    return transport(exposure, bench) if exposure.limited else nominal


@kernel
def _rank(costs: Floats, exposure: Exposure, bench: Bench, fallen: int) -> float:
    """One deeper than the slots that can fall. Going unserved fills the places that none beats."""
    p, now = len(bench.plan), bench.now
    now.depth = depth = (fallen if fallen < p else p) + 1
    nominal = 0.0
    for j in range(len(bench.costs)):
        row, order = bench.costs[j], bench.order[j]
        row[p] = exposure.outside[j]
        for k in range(depth):
            order[k] = p
        for slot in range(p):
            cost, k = costs[bench.plan[slot], j], depth - 1
            row[slot] = cost
            if cost < row[order[k]]:
                while k and cost < row[order[k - 1]]:
                    order[k] = order[k - 1]
                    k -= 1
                order[k] = slot
        nominal += row[order[0]]
    now.work += 3 * len(bench.costs) * p
    return nominal


@kernel
def _find_cuts(exposure: Exposure, bench: Bench) -> None:
    masks, members, now, count = bench.masks, bench.members, bench.now, 0
    for slot in range(len(bench.plan)):
        site = bench.plan[slot]
        for place in range(exposure.site_starts[site], exposure.site_starts[site + 1]):
            zone, fresh = exposure.site_zones[place], bench.stands[slot].losable != 0
            for word in range(masks.shape[1]):
                fresh &= masks[zone, word] == 0
            bench.touched[count], count = zone, count + fresh
            masks[zone, slot // BITS] |= bench.stands[slot].losable << (slot % BITS)
    now.cuts = now.widest = 0
    for zone in bench.touched[:count]:
        cut, covered = 0, False
        while cut < now.cuts and not covered:
            covered, covers = True, True
            for word in range(masks.shape[1]):
                covered &= masks[zone, word] & ~members[cut, word] == 0
                covers &= members[cut, word] & ~masks[zone, word] == 0
            if covers and not covered:
                now.cuts -= 1
                _set_cut(bench, cut, bench.cuts[now.cuts].zone, members[now.cuts])
            else:
                cut += 1
        if not covered:
            _set_cut(bench, now.cuts, zone, masks[zone])
            now.cuts += 1
        for word in range(masks.shape[1]):
            masks[zone, word] = 0
    for cut in range(now.cuts):
        width = 0
        for slot in range(len(bench.plan)):
            width += holds(members, cut, slot)
        now.widest = width if width > now.widest else now.widest


@small
def _set_cut(bench: Bench, cut: int, zone: int, words: Ints) -> None:
    bench.cuts[cut].zone = zone
    for word in range(len(words)):
        bench.members[cut, word] = words[word]


@kernel
def _decide(bench: Bench, cut: int, fate: int) -> None:
    before = bench.cuts[cut].fate
    for slot in range(len(bench.plan)):
        if holds(bench.members, cut, slot):
            bench.stands[slot].down += (fate == _LOST) - (before == _LOST)
            bench.stands[slot].exposed += (fate == _FREE) - (before == _FREE)
    bench.cuts[cut].fate = fate


@kernel
def _score(bench: Bench, left: int) -> float:
    """The cost of the losses in hand, without capacities. Each free cut gets its sites' shares."""
    stands, shares, depth, total = bench.stands, bench.shares, bench.now.depth, 0.0
    for slot in range(len(stands)):
        stands[slot].score = 0.0
    for j in range(len(bench.costs)):
        row, order, k, free = bench.costs[j], bench.order[j], 0, 0
        while stands[order[k]].down:
            k += 1
        total, first = total + row[order[k]], k
        while k + 1 < depth and (stands[order[k]].down or stands[order[k]].exposed):
            free += not stands[order[k]].down
            if free > left * bench.now.widest:
                break
            shares[k] = (row[order[k + 1]] - row[order[k]]) / free
            k += 1
        share = 0.0
        for rank in range(k - 1, first - 1, -1):
            share += shares[rank]
            stands[order[rank]].score += 0.0 if stands[order[rank]].down else share
    for cut in range(bench.now.cuts):
        bench.cuts[cut].score = 0.0
        for slot in range(len(bench.plan) if bench.cuts[cut].fate == _FREE else 0):
            bench.cuts[cut].score += stands[slot].score * holds(bench.members, cut, slot)
    bench.now.work += 8 * len(bench.costs) + bench.now.cuts * len(stands)
    return total


@kernel
def _best_cuts(bench: Bench, left: int) -> tuple[float, int, int]:
    """The sum of the ``left`` best free cuts' scores, the best of them, and how many are free."""
    largest, pick, free = bench.shares, -1, 0
    for k in range(left):
        largest[k] = -1.0
    for cut in range(bench.now.cuts if left else 0):
        if bench.cuts[cut].fate == _FREE:
            k, score, free = left - 1, bench.cuts[cut].score, free + 1
            if score > largest[k]:
                while k and score > largest[k - 1]:
                    largest[k] = largest[k - 1]
                    k -= 1
                largest[k], pick = score, pick if k else cut
    total = 0.0
    for k in range(left):
        total += largest[k] if largest[k] > 0 else 0.0
    return total, pick, free


@kernel
def worst_zones(
    exposure: Exposure, bench: Bench, r: int, enough: float, work: float
) -> tuple[float, float]:
    """After `lay_out`: the cost of the worst attack, and a ceiling; they are equal once proved.

    It ends early at a cost of ``enough``, and once it has one attack, on a halt or out of work.
    """
    cuts, now, until = bench.cuts, bench.now, bench.now.work + work
    for slot in range(len(bench.stands)):
        bench.stands[slot].down = bench.stands[slot].exposed = 0
    for cut in range(now.cuts):
        cuts[cut].fate = _SPARED
        _decide(bench, cut, _FREE)
    depth, left, known, ceiling = 0, r if r < now.cuts else now.cuts, -1.0, np.inf
    while known < 0 or (now.work < until and not bench.halt[0]):
        sure = _score(bench, left)
        possible, pick, free = _best_cuts(bench, left)
        if not depth and not exposure.limited:
            ceiling = (sure + possible) * (1 + 1e-9)
        if not left:
            sure = transport(exposure, bench) if exposure.limited else sure
            if sure > known:
                known = sure
                _remember(bench)
            if now.abandoned:
                break
            if known >= enough:
                return known, known
        elif free >= left and (exposure.limited or sure + possible > known * (1 + 1e-13)):
            _decide(bench, pick, _LOST)
            cuts[depth].trail, depth, left = pick, depth + 1, left - 1
            continue
        while depth and cuts[cuts[depth - 1].trail].fate == _SPARED:
            depth -= 1
            _decide(bench, cuts[depth].trail, _FREE)
        if not depth:
            return known, known
        _decide(bench, cuts[depth - 1].trail, _SPARED)
        left += 1
    return known, ceiling


@small
def _remember(bench: Bench) -> None:
    bench.now.hits = 0
    for cut in range(bench.now.cuts):
        if bench.cuts[cut].fate == _LOST:
            bench.hit[bench.now.hits] = cut
            bench.now.hits += 1
    for slot in range(len(bench.plan)):
        bench.stands[slot].lost = bench.stands[slot].down > 0


@entry
def attack_plan(
    costs: Floats, protected: Mask, exposure: Exposure, bench: Bench, r: int, work: float
) -> tuple[float, float]:
    lay_out(costs, protected, exposure, bench, r)
    return worst_zones(exposure, bench, r, np.inf, work)


@entry
def assign_plan(costs: Floats, standing: Mask, exposure: Exposure, bench: Bench) -> None:
    """Leave in ``bench.amounts`` who serves whom with these sites standing; the plan holds all."""
    fallen = 0
    for slot in range(len(standing) + 1):
        stand, is_site = bench.stands[slot], slot < len(standing)
        stand.down = is_site and not standing[slot]
        stand.capacity, fallen = (
            exposure.capacities[slot] if is_site else np.inf,
            fallen + stand.down,
        )
    _rank(costs, exposure, bench, fallen)
    transport(exposure, bench)


def warm_up() -> None:
    exposure, nothing = sample_exposure(4), np.zeros(4, np.bool_)
    bench = new_bench(exposure, 4, 1, np.zeros(1, np.int64))
    attack_plan(np.eye(4), nothing, exposure, bench, 1, 1.0)
    assign_plan(np.eye(4), nothing, exposure, bench)
