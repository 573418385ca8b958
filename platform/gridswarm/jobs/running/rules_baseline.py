"""A run beside its two yardsticks: the same span under `rules`, and the bound with full knowledge."""

from dataclasses import replace

from gridswarm.errors import GridswarmError
from gridswarm.problems.case import Section
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.simulation.clock import Simulation
from gridswarm.simulation.hosting import Backend
from gridswarm.simulation.own_planner.adapter import planner_type
from gridswarm.simulation.result import SimulationResult, small_enough_for_bound

_MOST_SITES = 50


def add_comparison(result: SimulationResult, case: MicrogridCase, seed: int, backend: Backend) -> None:
    """Simulate the case again under `rules`, on `backend`, and add the three costs to the result's outcome."""
    outcome, rules = result.outcome, result
    if planner_type(case.controller.planner).looks_ahead:
        if len(case.district.sites) > _MOST_SITES and not small_enough_for_bound(case.district):
            outcome.notes.append("A district this large is not run again under rules. Use --planner rules.")
            return
        try:
            rules = _under_rules(case, seed, backend)
        except GridswarmError as error:
            outcome.notes.append(f"There is no comparison with rules. {error}")
            return
        outcome.baselines["rules"] = rules.outcome.objectives
        if rules.outcome.breaches:
            outcome.notes.append(
                f"The run under rules, shown for comparison, breaks a rule. {rules.outcome.breaches[0]}"
            )
    headings = ("rules", "this run", "with full knowledge, at least")
    title = f"Beside rules and the bound ({' and '.join(case.weights)})"
    outcome.sections.append(Section(title, headings, [(rules.value, result.value, result.bound)]))


def _under_rules(case: MicrogridCase, seed: int, backend: Backend) -> SimulationResult:
    case = replace(case, controller=case.controller.model_copy(update={"planner": "rules"}))
    with Simulation(case, seed, backend, False, tables=()) as simulation:
        while not simulation.done:
            simulation.advance()
        return simulation.result()
