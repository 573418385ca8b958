"""Reconfiguration as the search sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridswarm.arrays import Flags, Floats, Records
from gridswarm.errors import InfeasibleError
from gridswarm.grid.topology import loop_of, walk
from gridswarm.grid.tree import Wiring, empty_tree, wiring_of
from gridswarm.problems.reconfiguration.kernel import arrays
from gridswarm.problems.reconfiguration.kernel.arrays import Aim, Bench, Model, Rules
from gridswarm.problems.reconfiguration.kernel.decoder import evaluate_batch
from gridswarm.problems.reconfiguration.kernel.local_search import improve_batch
from gridswarm.problems.reconfiguration.model import ReconfigurationData, SwitchPlan
from gridswarm.problems.reconfiguration.spec import OBJECTIVES
from gridswarm.search.problem import Batch, Budget, Goal, Space
from gridswarm.search.random import Stream


@dataclass(frozen=True)
class ReconfigurationProblem:
    model: Model
    wiring: Wiring
    space: Space
    objectives: tuple[str, ...]
    effort: Budget

    def evaluate(self, batch: Batch) -> None:
        evaluate_batch(self._bench(), batch)

    def improve(self, batch: Batch, goal: Goal, evaluations: int, random: Stream) -> int:
        weights, caps = goal.widened(self.model.columns, 3)
        aim = Aim((weights[0], weights[1], weights[2]), (caps[0], caps[1], caps[2]))
        spares = arrays.empty_state(self.model), arrays.empty_state(self.model)
        return improve_batch(self._bench(), spares, batch, aim, int(evaluations), random)

    def decode(self, candidate: Floats) -> SwitchPlan:
        bench = self._bench()
        evaluate_batch(bench, Batch.unscored(np.atleast_2d(candidate), len(self.objectives)))
        return SwitchPlan(
            bench.state.closed, bench.state.settings["bus"].copy(), bench.state.settings["kw"].copy()
        )

    def _bench(self) -> Bench:
        return arrays.empty_bench(self.model, empty_tree(self.wiring))


def build_problem(feeder: ReconfigurationData, objectives: tuple[str, ...]) -> ReconfigurationProblem:
    """Some switching must make the network radial. Raises InfeasibleError if the cap on it is too low."""
    wiring = wiring_of(feeder.network)
    nearest = feeder.nearest_radial
    free = _on_loops(feeder, nearest) & feeder.switchable
    heads = _heads(wiring)
    units = _units(feeder, int(free.sum()))
    model = Model(
        buses=_buses(feeder),
        branches=_branches(feeder, heads, free, fixed=nearest & ~free),
        units=units,
        heads=heads,
        sites=np.array([bus for unit in feeder.generators for bus in sorted(unit.sites)], dtype=np.int64),
        free=np.flatnonzero(free),
        columns=np.array([OBJECTIVES.index(name) for name in objectives], dtype=np.int64),
        rules=_rules(feeder, nearest, "ens" in objectives),
    )
    return ReconfigurationProblem(
        model, wiring, _space(model), objectives, _effort(model, int((free & ~nearest).sum()))
    )


def _on_loops(feeder: ReconfigurationData, radial: Flags) -> Flags:
    forest, found = walk(feeder.network, radial), np.zeros_like(radial)
    for tie in np.flatnonzero(feeder.switchable & ~radial).tolist():
        loop, _ = loop_of(feeder.network, forest, tie)
        found[loop] |= feeder.switchable[loop].sum() > 1
    return found


def _table(kind: np.dtype[Any], count: int, **columns: Any) -> Records:
    table = np.zeros(count, kind)
    for name, column in columns.items():
        table[name] = column
    return table


def _heads(wiring: Wiring) -> Records:
    near = np.repeat(np.arange(len(wiring.shunt)), np.diff(wiring.first))
    links = np.flatnonzero(wiring.is_source[near])
    return _table(arrays.HEAD, len(links), source=near[links], link=links, branch=wiring.branch[links])


def _buses(feeder: ReconfigurationData) -> Records:
    network, limits = feeder.network, feeder.limits
    return _table(
        arrays.BUS,
        len(network.buses),
        net_kw=network.net_kw,
        net_kvar=network.net_kvar,
        load_kw=network.load_kw,
        min_squared=limits.min_pu**2,
        max_squared=limits.max_pu**2,
        source_kva=limits.source_kva,
        kva_per_a=np.sqrt(3) * np.nan_to_num(network.kv, nan=1.0),
    )


def _branches(feeder: ReconfigurationData, heads: Records, free: Flags, fixed: Flags) -> Records:
    network = feeder.network
    slot = np.full(len(free), -1)
    slot[heads["branch"]] = np.arange(len(heads))
    return _table(
        arrays.BRANCH,
        len(free),
        from_bus=network.from_bus,
        to_bus=network.to_bus,
        slot=slot,
        given=network.closed,
        fixed=fixed,
        switchable=free,
        resistance=network.impedance.real,
        failures=feeder.reliability.failures_per_year if feeder.reliability else 0.0,
        max_a=feeder.limits.max_a,
        max_kva=feeder.limits.max_kva,
    )


def _units(feeder: ReconfigurationData, first_gene: int) -> Records:
    sites = np.array([len(unit.sites) for unit in feeder.generators], dtype=np.int64)
    genes = 1 + (sites > 1)
    output_gene = first_gene + np.cumsum(genes) - genes
    return _table(
        arrays.UNIT,
        len(sites),
        first_site=np.cumsum(sites) - sites,
        sites=sites,
        output_gene=output_gene,
        site_gene=output_gene + genes - 1,
        min_kw=[unit.min_kw for unit in feeder.generators],
        max_kw=[unit.max_kw for unit in feeder.generators],
        price=[unit.cost_per_kwh for unit in feeder.generators],
    )


def _rules(feeder: ReconfigurationData, nearest: Flags, has_ens: bool) -> Rules:
    """`nearest` is a radial state that takes the least switching. Each further pair takes two operations."""
    given, reliability = feeder.network.closed, feeder.reliability
    least, max_pairs = int((nearest != given).sum()), len(given)
    if feeder.max_operations is not None:
        if feeder.max_operations < least:
            raise InfeasibleError(
                f"No feasible plan: it takes {least} switching operations to feed every bus with no loop. "
                f"Raise switching.max_operations ({feeder.max_operations})."
            )
        max_pairs = min(max_pairs, int((nearest & ~given).sum()) + (feeder.max_operations - least) // 2)
    return Rules(
        substation_price=float(feeder.substation_per_kwh or 0.0),
        switch_pair=float(feeder.switch_pair),
        repair_hours=float(reliability.repair_hours if reliability else 0.0),
        switching_hours=float(reliability.switching_hours if reliability else 0.0),
        max_pairs=max_pairs,
        has_ens=has_ens,
        whole_feeder=reliability is None or reliability.whole_feeder,
        has_ratings=bool(np.isfinite(feeder.limits.max_a).any() or np.isfinite(feeder.limits.max_kva).any()),
    )


def _space(model: Model) -> Space:
    """A network with nothing to choose still gets one variable, which is fixed."""
    genes = [(0.0, 1.0)] * len(model.free)
    for unit in model.units:
        genes.append((unit["min_kw"], unit["max_kw"]))
        genes += [(0.0, unit["sites"] - 1.0)] * int(unit["sites"] > 1)
    lower, upper = zip(*(genes or [(0.0, 0.0)]), strict=True)
    return Space(np.array(lower), np.array(upper))


def _effort(model: Model, loops: int) -> Budget:
    choices = loops + 2 * len(model.units) + 6 * int((model.units["sites"] > 1).sum())
    if choices == 0:
        return Budget(evaluations=200, islands=1, epochs=1)
    return Budget(min(8000 * choices, 1_000_000), islands=4, epochs=10, stagnation=4, descent=30 * choices)
