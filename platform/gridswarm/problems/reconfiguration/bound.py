"""Lower bounds: by trying every radial state where there are few, and else by closing every switch."""

from collections.abc import Iterator

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.grid.topology import walk
from gridswarm.problems.reconfiguration.model import ReconfigurationData
from gridswarm.search.problem import Batch, Goal

_MOST_WORK = 3_000_000  # radial states times buses
_MOST_CELLS = 10_000_000  # loops times branches
_BATCH = 2000


def lower_bound(feeder: ReconfigurationData, objectives: tuple[str, ...], goal: Goal) -> float | None:
    """Some switching must make the network radial."""
    radial = feeder.nearest_radial
    ties = np.flatnonzero(feeder.switchable & ~radial)
    if len(ties) * len(radial) > _MOST_CELLS:
        return None
    loops = _loops(feeder, radial, ties)
    choices = loops[:, feeder.switchable]
    choices = choices[np.count_nonzero(choices, axis=1) > 1]
    is_fixed = all(unit.min_kw == unit.max_kw and len(unit.sites) == 1 for unit in feeder.generators)
    # By Kirchhoff's theorem, this determinant counts the radial states.
    states = np.exp(min(np.linalg.slogdet(choices @ choices.T)[1], 100.0))
    if is_fixed and (states * len(feeder.network.buses) <= _MOST_WORK):
        return _best_of_all(feeder, objectives, goal, loops != 0)
    return _all_closed(feeder, goal.by_name(objectives)[0], radial, loops)


def _loops(feeder: ReconfigurationData, radial: Flags, ties: Ints) -> Floats:
    """(ties, branches): 1 where a branch points the way round the tie's loop, and -1 where it points back."""
    network, forest = feeder.network, walk(feeder.network, radial)
    loops = np.zeros((len(ties), len(radial)))
    for loop, tie in zip(loops, ties, strict=True):
        loop[tie] = 1
        for bus, sign in ((network.from_bus[tie], 1), (network.to_bus[tie], -1)):
            while (branch := forest.branch[bus]) >= 0:
                loop[branch] += sign if network.to_bus[branch] == bus else -sign
                bus = forest.parent[bus]
    return loops


def _best_of_all(
    feeder: ReconfigurationData, objectives: tuple[str, ...], goal: Goal, loops: Flags
) -> float | None:
    from gridswarm.problems.reconfiguration.problem import build_problem

    problem, least = build_problem(feeder, objectives), np.inf
    on_loops = loops[:, problem.model.free]
    opened = _open_sets(on_loops[on_loops.any(axis=1)])
    for start in range(0, len(opened), _BATCH):
        rows = opened[start : start + _BATCH]
        candidates = np.tile(problem.space.lower, (len(rows), 1))
        np.put_along_axis(candidates, rows, 1.0, axis=1)
        batch = Batch.unscored(candidates, len(objectives))
        problem.evaluate(batch)
        allowed = (batch.violation == 0) & (batch.objectives <= goal.caps).all(axis=1)
        least = (batch.objectives[allowed] @ goal.weights).min(initial=least)
    return float(least) if np.isfinite(least) else None


def _open_sets(loops: Flags) -> Ints:
    """(states, loops): every set of columns that breaks all the loops and no more."""

    def choose(rest: list[int], barred: int, chosen: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        # Loops are sets of bits. One branch of the first must open, which merges the others through it with it.
        first, others = rest[0], rest[1:]
        while left := first & ~barred:
            bit = left & -left
            barred |= bit
            more = (*chosen, bit.bit_length() - 1)
            if others:
                yield from choose([loop ^ first if loop & bit else loop for loop in others], barred, more)
            else:
                yield more

    masks = [sum(1 << column for column in np.flatnonzero(loop).tolist()) for loop in loops]
    return np.array(list(choose(masks, 0, ())) if masks else [()], dtype=np.int64)


def _all_closed(
    feeder: ReconfigurationData, weights: dict[str, float], radial: Flags, loops: Floats
) -> float | None:
    """The loss of the best flow that may use every branch at once, with no voltage drop.

    Where buses only draw power, no voltage is above the sources' and no branch carries less than the load beyond
    it, so every radial state loses more.
    """
    network, price = feeder.network, feeder.substation_per_kwh or 0.0
    demand = np.stack([network.net_kw, network.net_kvar], axis=1)
    only_draws = demand[~network.is_source].min() >= 0 and not feeder.generators
    is_passive = network.is_plain and min(network.impedance.real.min(), network.impedance.imag.min()) >= 0
    if not (only_draws and is_passive) or weights.get("ens") or price < 0:
        return None
    forest, flows = walk(network, radial), np.zeros((len(radial), 2))
    for bus in forest.order[network.is_source.sum() :][::-1]:
        branch = forest.branch[bus]
        flows[branch] = demand[bus] if network.to_bus[branch] == bus else -demand[bus]
        demand[forest.parent[bus]] += demand[bus]
    root = np.sqrt(network.impedance.real)[:, None]
    around = np.linalg.lstsq(root * loops.T, -root * flows, rcond=None)[0]
    loss = ((root * (flows + loops.T @ around)) ** 2).sum() / np.nanmax(network.set_pu) ** 2
    return float(
        weights.get("loss", 0.0) * loss + weights.get("cost", 0.0) * price * (network.net_kw.sum() + loss)
    )
