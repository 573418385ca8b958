"""The Gymnasium environment: its physics and bill are a simulation's."""

import copy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import gridswarm
from gridswarm import GridswarmError, InputError
from support.cases.random_sites import one_day_site
from support.cases.small_sites import battery, load, run, site, unit

NOISY = site(
    {
        "rooms": load({"values": list(range(1, 25)) * 2, "forecast": {"error": 0.2}}),
        "battery": battery(5, 20, initial_kwh=10, self_discharge_per_hour=0.01),
    },
    price={"values": [0.1, 0.3] * 24, "forecast": "persistence"},
    grid={"peak_charge_per_kw": 2},
    time={"days": 2},
    events=[{"asset": "battery", "from": "2023-03-01 05:00", "to": "2023-03-01 07:00"}],
)
TARIFF = {
    "energy": {"tiers": [{"price_per_kwh": 0.1, "up_to_kwh": 200}, {"price_per_kwh": 0.3}]},
    "demand": {"price_per_kw": 2},
    "fixed_per_month": 10,
}
TIERED = copy.deepcopy(NOISY) | {"market": {}}
TIERED["sites"]["home"]["grid"] = {"tariff": TARIFF}


def play(env, act, seed=0):
    """The observations, and the sums of the rewards and of each figure of `info`."""
    observations, sums, done = [env.reset(seed=seed)[0]], {}, False
    while not done:
        observation, reward, done, _, info = env.step(act(observations[-1]))
        observations.append(observation)
        sums = {name: sums.get(name, 0) + value for name, value in (info | {"reward": reward}).items()}
    return np.array(observations), sums


def test_gymnasium_accepts_it():
    check_env(gridswarm.environment("campus"))


@pytest.mark.parametrize(
    ("scenario", "planner"), [("campus", "islands"), ("campus", "rules"), (TIERED, "islands")], ids=range(3)
)
def test_replaying_a_simulation_gives_its_cost_in_every_episode(scenario, planner):
    result, env = run(planner, scenario, bound=False), gridswarm.environment(scenario)
    for _ in range(2):
        actions = iter(env.actions(result))
        sums = play(env, lambda _, actions=actions: next(actions))[1]
        assert [sums["cost"], sums["emission_kg"]] == pytest.approx(
            [*result.summary["objectives"].values()], rel=1e-9
        )
        assert sums["reward"] == pytest.approx(-sums["cost"])


@pytest.mark.parametrize(
    "scenario", [NOISY, TIERED, one_day_site(1, True), one_day_site(4, True)], ids=range(4)
)
def test_a_policy_sees_and_costs_the_same_as_a_planner(scenario):
    env, seen = gridswarm.environment(scenario), []
    weights = np.random.default_rng(0).normal(0, 0.3, (len(env.assets), len(env.observation_names)))
    play(env, lambda _: env.action_space.sample(), seed=9)  # leaves no trace
    observations, sums = play(env, lambda observation: weights @ observation, seed=3)
    planner = env.planner(lambda observation: seen.append(observation) or weights @ observation)
    result = run("simulate", scenario, planner=planner, seed=3, bound=False)
    assert np.array(seen) == pytest.approx(observations[:-1], abs=1e-6)
    assert result.summary["objectives"]["cost"] == pytest.approx(sums["cost"], rel=1e-6)


def test_the_seed_decides_the_forecasts_errors():
    first, second = gridswarm.environment(NOISY, seed=4), gridswarm.environment(NOISY)
    opening = first.reset()[0].tolist()
    assert opening == second.reset(seed=4)[0].tolist()
    assert opening != first.reset()[0].tolist() == second.reset()[0].tolist()


def test_dropping_a_firm_load_does_not_pay():
    engine = unit(10, cost_per_kwh=1, min_down="24h")
    env = gridswarm.environment(
        site({"rooms": load([0, 0, *[4] * 22]), "engine": engine}, grid={"import_kw": 0, "export_kw": 0})
    )
    stopping = iter([[1e-9], [-1], *[[1]] * 22])
    served, dropped = play(env, lambda _: [1])[1], play(env, lambda _: next(stopping))[1]
    figures = [each[name] for each in (served, dropped) for name in ("cost", "breach_kwh")]
    assert figures == pytest.approx([88, 0, 0, 88], abs=1e-6)  # the engine is started by asking for a trace
    assert dropped["reward"] < served["reward"]


@pytest.mark.parametrize(
    ("scenario", "arguments", "message"),
    [
        ("units-6", {}, "Use gridswarm.problem"),
        ("district", {}, "Choose one with site="),
        ("district", {"site": "hotle"}, "Did you mean hotel"),
        ("campus", {"assets": ["batery"]}, "Did you mean battery"),
        (site({"rooms": load(1)}), {}, "nothing to decide"),
    ],
)
def test_bad_arguments_are_explained(scenario, arguments, message):
    with pytest.raises(InputError, match=message):
        gridswarm.environment(scenario, **arguments)


def test_bad_steps_are_explained():
    env = gridswarm.environment("district", site="hotel", assets="battery", days=1)
    with pytest.raises(GridswarmError, match=r"Call reset\(\)"):
        env.step([0])
    env.reset()
    for action in ([0, 0], [np.nan], None):
        with pytest.raises(InputError, match="one number from -1 to 1 for each of: battery"):
            env.step(action)
    with pytest.raises(InputError, match="Give a run of the same scenario"):
        env.actions(run("rules", NOISY, bound=False))
