"""A microgrid scenario as a Gymnasium environment."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

from gridswarm.errors import GridswarmError, InputError
from gridswarm.inputs.messages import advice, listed, shown
from gridswarm.jobs.running.run_folder import checked_seed
from gridswarm.jobs.scenarios.load import Objective, Overrides, Source, load_with_flags

if TYPE_CHECKING:
    from gridswarm.learning.site_environment import SiteEnvironment
    from gridswarm.problems.microgrid.case import MicrogridCase


def environment(
    scenario: Source,
    *,
    site: str | None = None,
    assets: Sequence[str] | None = None,
    days: float | None = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    objective: Objective | None = None,
) -> "SiteEnvironment":
    """One site as a Gymnasium environment, with a simulation's own physics and bill. It needs gridswarm[learning].

    scenario: a microgrid: a bundled name, a YAML file, a dict with a scenario's keys, or a loaded `Scenario`.
    site: which one, if there are several. It runs alone, with no local trade and no feeder.
    assets: those that an action controls, in its order. By default all that leave a choice; the rest follow `rules`.
    days: how long an episode is, in place of the scenario's `time.days`.
    seed: for the first `reset` that is given none.
    overrides: values that replace dotted scenario keys, such as {"time.start": "2023-01-01"}.
    objective: what the reward is minus: a name such as "cost", or weights such as {"cost": 3, "emission": 1}.

    Returns a `gymnasium.Env` that also has `assets`, `observation_names`, `actions(run)` and `planner(policy)`.
    Raises InputError for bad input, and InfeasibleError where the site cannot be supplied.
    """
    if find_spec("gymnasium") is None:
        raise GridswarmError("An environment needs Gymnasium. Run: pip install 'gridswarm[learning]'")
    from gymnasium.envs.registration import EnvSpec

    from gridswarm.learning.site_environment import SiteEnvironment

    loaded = load_with_flags(scenario, overrides, days=days, objective=objective)
    if loaded.problem != "microgrid":
        raise InputError(
            f"{loaded.name} is a {loaded.problem} problem, with no steps. Use gridswarm.problem."
        )
    case = cast("MicrogridCase", loaded.case)
    sites = list(case.district.sites)
    if site is None and len(sites) > 1:
        raise InputError(f"{loaded.name} has several sites. Choose one with site=: {listed(sites, 'or')}.")
    if site is not None and site not in sites:
        raise InputError(f"site is {shown(site)}, which {loaded.name} has not. {advice(site, sites)}")
    chosen = [assets] if isinstance(assets, str) else assets
    build = partial(SiteEnvironment, case, site or sites[0], chosen, checked_seed(seed, "seed"))
    made = build()
    made.spec = EnvSpec("gridswarm/Site-v0", build)
    return made
