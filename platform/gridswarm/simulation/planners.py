"""Who makes a site's schedule: one small class for each of our entry points in `gridswarm.planners`."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

from gridswarm.arrays import Columns
from gridswarm.inputs.span import Span
from gridswarm.problems.microgrid.model.commitment import whole_steps
from gridswarm.problems.microgrid.model.district import District, Reserve
from gridswarm.problems.microgrid.model.forecast import SiteFacts
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Schedule, Weights
from gridswarm.search.executor import Executor
from gridswarm.search.settings import SearchSettings

if TYPE_CHECKING:
    from gridswarm.problems.microgrid.case import MicrogridCase


@dataclass(frozen=True)
class ControllerConfig:
    """All that a site's controller is given."""

    site: str
    reserve: Reserve
    planner: str
    weights: dict[str, float]
    search: SearchSettings
    seed: tuple[int, ...]
    executor: Executor
    facts: SiteFacts = field(default_factory=SiteFacts)
    replan_steps: int = 1  # the most steps between two plans
    span: Span = field(default_factory=lambda: Span(0, 3600, 0))
    assets: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # of a user's planner


def controller_config(
    case: "MicrogridCase", site: str, seed: tuple[int, ...], executor: Executor
) -> ControllerConfig:
    district, keys = case.district, case.controller
    return ControllerConfig(
        site,
        district.sites[site].reserve,
        keys.planner,
        case.weights,
        case.search,
        seed,
        executor,
        _facts(district, site),
        max(whole_steps(keys.replan or 0.0, district.span.hours), 1),
        span=district.span,
        assets=tuple(district.sites[site].assets),
        options=keys.options,
    )


def _facts(district: District, site: str) -> SiteFacts:
    span, assets, link = district.span, district.sites[site].assets, district.market.links[site]
    outages = {name: asset.outages for name, asset in assets.items()} | {"grid": link.outages}
    return SiteFacts(
        span.steps,
        float(replace(span, steps=1).local_minutes()[0]) / 60,
        float(link.series["import_kw"].actual[0]),
        {name: tuple(each for each in own if each.planned) for name, own in outages.items() if own},
        frozenset(
            name for name, own in assets.items() if any(each.past_days for each in own.series.values())
        ),
        frozenset(name for name, own in assets.items() if own.renewable and not own.wind),
    )


@dataclass
class PlanningResult:
    """One try at a plan. `failure` says why there is none."""

    failure: str | None = None
    evaluations: int = 0
    seconds: float = 0.0
    processes: tuple[int, ...] = ()
    logs: list[dict[str, Columns]] = field(default_factory=list)
    steps: int | None = None  # for how long the plan lasts, if not for the whole horizon


class SitePlanner:
    """Makes the schedules of one site. The controller asks its class, never its name, how to treat it."""

    looks_ahead: ClassVar[bool] = True
    """Without this it is never asked for a plan, and the site runs on rules."""
    refined: ClassVar[bool] = False
    """Where forecasts err, each step is decided anew against the schedule's values. Otherwise it is followed."""

    def __init__(self, config: ControllerConfig) -> None:
        self.config = config

    @classmethod
    def compile(cls, weights: dict[str, float], settings: SearchSettings) -> None:
        """Compile what `plan` needs, once, before any worker does."""
        if cls.refined:
            from gridswarm.problems.microgrid.control.storage_value import compile_kernels

            compile_kernels()

    def yields_to_values(self) -> bool:
        """Whether it may be left out where the value of stored energy alone gives the best dispatch."""
        return False

    def plan(
        self, horizon: PlanningInput, step: int, warm: Schedule | None
    ) -> tuple[Schedule | None, PlanningResult]:
        """A schedule for the horizon that begins at `step` of the span, or None. `warm` is the last, moved on."""
        raise NotImplementedError


class RulesPlanner(SitePlanner):
    """A merit-order controller that does not look ahead.

    It is the baseline. control/rule_based.py decides each step by itself.
    """

    looks_ahead = False


class SearchPlanner(SitePlanner):
    """The default: our own search, warm from the last schedule."""

    refined = True

    @classmethod
    def compile(cls, weights: dict[str, float], settings: SearchSettings) -> None:
        from gridswarm.problems.microgrid.heuristic.window import compile_search

        super().compile(weights, settings)
        compile_search(weights, settings)

    def yields_to_values(self) -> bool:
        search = self.config.search
        return search.algorithm == "auto" and not (search.islands or search.evaluations)

    def plan(
        self, horizon: PlanningInput, step: int, warm: Schedule | None
    ) -> tuple[Schedule | None, PlanningResult]:
        from gridswarm.problems.microgrid.heuristic.window import plan_window

        config = self.config
        found = plan_window(
            horizon, config.weights, config.search, (*config.seed, step), config.executor, warm
        )
        return found.schedule, PlanningResult(None, found.evaluations, 0.0, found.processes, list(found.logs))


class ExactPlanner(SitePlanner):
    """HiGHS, to optimality or a limit on nodes."""

    refined = True

    def plan(
        self, horizon: PlanningInput, step: int, warm: Schedule | None
    ) -> tuple[Schedule | None, PlanningResult]:
        from gridswarm.problems.microgrid.milp.solve import exact_plan

        return exact_plan(horizon, Weights.of(self.config.weights)), PlanningResult()
