"""`problem: reconfiguration`: which branches to open, and what each generator gives and where."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.errors import InfeasibleError, InputError, Mistake
from gridswarm.grid.audit_flow import Flow
from gridswarm.grid.topology import island_faults, loop_faults, walk
from gridswarm.inputs.messages import printable
from gridswarm.inputs.network.read import read_network
from gridswarm.inputs.sources import Sources
from gridswarm.problems.case import Given, Outcome
from gridswarm.problems.reconfiguration import audit, read_plan
from gridswarm.problems.reconfiguration.bound import lower_bound
from gridswarm.problems.reconfiguration.model import (
    ReconfigurationData,
    SwitchPlan,
    resolve,
    unswitchable_faults,
)
from gridswarm.problems.reconfiguration.spec import OBJECTIVES, ReconfigurationSpec
from gridswarm.problems.scenario import read_weights
from gridswarm.search.problem import Goal

if TYPE_CHECKING:
    from gridswarm.problems.reconfiguration.problem import ReconfigurationProblem

SPEC = ReconfigurationSpec


@dataclass(frozen=True)
class ReconfigurationCase:
    feeder: ReconfigurationData
    weights: dict[str, float]
    evaluates_given_loops: bool
    evaluates_any_loops: bool

    def problem(self) -> "ReconfigurationProblem":
        return self._problem

    @cached_property
    def _problem(self) -> "ReconfigurationProblem":
        from gridswarm.problems.reconfiguration.problem import build_problem

        network, limits = self.feeder.network, self.feeder.limits
        if faults := unswitchable_faults(self.feeder):
            faults[-1] += " They cannot be switched: see switching.switchable and switching.locked."
            raise InputError(Mistake(fault, network.name) for fault in faults)
        for bus in np.flatnonzero((network.set_pu < limits.min_pu) | (network.set_pu > limits.max_pu)):
            raise InfeasibleError(
                f"No feasible plan: bus {printable(network.buses[bus])} is held at {network.set_pu[bus]:g} pu, "
                "outside the voltage limits. Widen them, or change the voltage that it holds."
            )
        return build_problem(self.feeder, tuple(self.weights))

    def decode(self, candidate: Floats) -> SwitchPlan:
        return self._problem.decode(candidate)

    def read_plan(self, given: Given) -> SwitchPlan:
        network, plan = self.feeder.network, read_plan.read_plan(self.feeder, given)
        as_given = given.open is None and bool((plan.closed == network.closed).all())
        may_loop = (
            self.evaluates_any_loops or (self.evaluates_given_loops and as_given)
        ) and "ens" not in self.weights
        forest = walk(network, plan.closed)
        faults = island_faults(network, forest) + ([] if may_loop else loop_faults(network, forest))
        if faults:
            if not forest.unfed and "ens" not in self.weights:
                faults[-1] += " To solve it with its loops, add --set evaluate_loops=true."
            raise InputError(
                Mistake(fault, network.name if given.open is None else "--open") for fault in faults
            )
        return plan._replace(may_loop=bool(forest.chords))

    def audit(self, plan: SwitchPlan) -> Outcome:
        return audit.audit(self.feeder, plan, self._before)

    @cached_property
    def _before(self) -> Flow | None:
        return audit.flow_as_given(self.feeder)

    def describe(self, plan: SwitchPlan) -> dict[str, Any]:
        return audit.describe(self.feeder, plan)

    def bound(self, goal: Goal, plan: SwitchPlan | None) -> float | None:
        if (plan is not None and plan.may_loop) or unswitchable_faults(self.feeder):
            return None
        return lower_bound(self.feeder, tuple(self.weights), goal)


def load(spec: ReconfigurationSpec, sources: Sources) -> ReconfigurationCase:
    weights = read_weights(spec, sources, OBJECTIVES)
    if "cost" in weights and spec.prices is None:
        sources.refuse(("prices",), "is missing, and cost needs it. Add it, like {substation_per_kwh: 0.04}.")
    if "ens" in weights and spec.reliability is None:
        example = "{failures_per_km_year: 0.065, repair: 4h, switching: 1h}"
        sources.refuse(("reliability",), f"is missing, and ens needs it. Add it, like {example}.")
    with sources.collecting():
        feeder = resolve(spec, read_network(("network",), spec.network, sources), sources)
    sources.finish()
    given = walk(feeder.network)
    for fault in island_faults(feeder.network, given) + loop_faults(feeder.network, given, fix=""):
        sources.note(f"As given: {fault}".strip())
    from_file = spec.evaluate_loops is None and spec.network.file is not None
    return ReconfigurationCase(feeder, weights, from_file, bool(spec.evaluate_loops))
