"""Who makes a site's schedule: one small class for each `controller.planner`."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

from gridswarm.arrays import Columns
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
            name
            for name, asset in assets.items()
            if asset.renewable
            and not asset.wind
            and any(signal.past_days for signal in asset.series.values())
        ),
    )


@dataclass
class PlanningResult:
    """One try at a plan. `failure` says why there is none."""

    failure: str | None = None
    evaluations: int = 0
    seconds: float = 0.0
    processes: tuple[int, ...] = ()
    logs: list[dict[str, Columns]] = field(default_factory=list)


class Planner:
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


class RulesPlanner(Planner):
    """The baseline: control/rule_based.py decides each step by itself."""

    looks_ahead = False


class SearchPlanner(Planner):
    """Our own search, warm from the last schedule."""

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
        from gridswarm.problems.microgrid.heuristic.unbroken_runs import with_runs_placed
        from gridswarm.problems.microgrid.heuristic.window import plan_window

        config = self.config
        horizon = with_runs_placed(horizon, Weights.of(config.weights))
        found = plan_window(
            horizon, config.weights, config.search, (*config.seed, step), config.executor, warm
        )
        return found.schedule, PlanningResult(None, found.evaluations, 0.0, found.processes, list(found.logs))


class ExactPlanner(Planner):
    """HiGHS, to optimality or a limit on nodes."""

    refined = True

    def plan(
        self, horizon: PlanningInput, step: int, warm: Schedule | None
    ) -> tuple[Schedule | None, PlanningResult]:
        from gridswarm.problems.microgrid.milp.solve import exact_plan

        return exact_plan(horizon, Weights.of(self.config.weights)), PlanningResult()


PLANNERS: dict[str, type[Planner]] = {"islands": SearchPlanner, "exact": ExactPlanner, "rules": RulesPlanner}
