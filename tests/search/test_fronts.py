import itertools

import numpy as np
import pytest

from gridswarm.errors import InfeasibleError, InputError
from gridswarm.search.archive import as_front, compromise, membership
from gridswarm.search.coordinator.scalarization import gaps
from gridswarm.search.population import Population
from support.cases.toy_problems import Box, Choices, sphere
from support.searching import begin, finish, solve

METHODS = ["weighted", "fuzzy", "epsilon", "pareto"]
PLANS = np.array(list(itertools.product(range(4), repeat=5)))


def parabolas():
    """The front is sqrt(f) + sqrt(g) = 2."""
    return Box(lambda x: (x**2).sum(axis=1), lambda x: (x[:, 0] - 2) ** 2 + x[:, 1] ** 2, variables=2)


def exact_front(problem):
    plans = np.unique(problem.totals(PLANS), axis=0)
    return np.array([plan for plan in plans if (plans <= plan).all(axis=1).sum() == 1])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_lands_on_a_known_front_from_end_to_end(method):
    result = solve(parabolas(), method=method, islands=1)
    points = result.front.objectives
    assert np.sqrt(points).sum(axis=1) == pytest.approx(2, abs=0.01)
    assert points[[0, -1]] == pytest.approx(np.array([[0, 4], [4, 0]]), abs=0.01)
    assert len(points) == {"weighted": 11, "epsilon": 11, "fuzzy": 21, "pareto": 100}[method]
    assert result.objectives.tolist() == points[result.front.chosen].tolist()


@pytest.mark.parametrize("algorithm", ["nsga2", "pso", "de,nsga2"])
def test_named_algorithms_trace_the_front_too(algorithm):
    points = solve(parabolas(), algorithm=algorithm, points=30, evaluations=30_000).front.objectives
    assert np.sqrt(points).sum(axis=1) == pytest.approx(np.full(30, 2), abs=0.02)
    assert np.diff(np.sqrt(points[:, 0])).max() < 0.3


def test_epsilon_spaces_its_caps_evenly():
    points = solve(parabolas(), method="epsilon", points=5, islands=1).front.objectives
    assert points[:, 1] == pytest.approx([4, 3, 2, 1, 0], abs=0.01)


def test_the_fuzzy_compromise_follows_the_weights():
    # 3 x^2 + (x - 2)^2 is least at x = 0.5
    result = solve(parabolas(), method="fuzzy", weights=[3, 1], islands=1)
    assert result.objectives == pytest.approx([0.25, 2.25], abs=0.001)


def test_sum_weighs_the_objectives_as_they_are_and_has_no_front():
    result = solve(parabolas(), method="sum", weights=[3, 1])
    assert (result.front, result.goal.weights.tolist()) == (None, [3, 1])
    assert result.objectives == pytest.approx([0.25, 2.25], abs=0.001)


def test_ones_own_caps_give_a_plan_each_or_a_clear_refusal():
    result = solve(parabolas(), method="epsilon", caps={"g": [1, 2.25, -1]}, islands=1)
    assert result.front.objectives == pytest.approx(np.array([[0.25, 2.25], [1, 1]]), abs=0.001)
    with pytest.raises(InfeasibleError, match=r"within search\.caps"):
        solve(parabolas(), method="epsilon", caps={"g": -1}, evaluations=500)
    with pytest.raises(InputError, match=r"search\.caps\.f is not among"):
        solve(parabolas(), method="epsilon", caps={"f": 1})
    with pytest.raises(InputError, match="only by method epsilon"):
        solve(parabolas(), caps={"g": 1})


def test_pareto_finds_the_whole_front_of_a_small_discrete_problem():
    problem = Choices(2)
    assert solve(problem).front.objectives.tolist() == exact_front(problem).tolist()


class Solvable(Choices):
    """Its local search never misses, so a plan is missed only if no goal asks for it."""

    def improve(self, batch, goal, evaluations, random):
        totals = self.totals(PLANS)
        best = np.lexsort((totals @ goal.weights, np.maximum(totals - goal.caps, 0).sum(axis=1)))[0]
        batch.candidates[:] = PLANS[best]
        self.evaluate(batch)
        return len(batch.candidates) * evaluations


@pytest.mark.parametrize(("objectives", "seed"), [(2, 1), (2, 2), (3, 0), (3, 1)])
def test_paretos_goals_ask_for_every_plan_of_a_small_front(objectives, seed):
    problem = Solvable(objectives, seed=seed)
    assert solve(problem, evaluations=30_000).front.objectives.tolist() == exact_front(problem).tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [3, 4])
def test_three_and_four_objectives_give_distinct_plans_of_which_none_beats_another(method, count):
    points = solve(Choices(count), method=method, evaluations=4000).front.objectives
    assert len(points) > count
    assert ((points[:, None] <= points).all(axis=2).sum(axis=0) == 1).all()


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_gaps_cover_just_the_places_where_a_plan_would_be_new(count):
    front = exact_front(Choices(count))
    boxes = np.array(
        [(np.inf if gap.lower is None else front[gap.lower, 0], *gap.corner) for gap in gaps(front)]
    )
    for point in np.random.default_rng(0).uniform(front.min(axis=0), front.max(axis=0), (500, count)):
        assert (point < boxes).all(axis=1).any() != (front <= point).all(axis=1).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("second", [sphere, lambda x: np.zeros(len(x))])
def test_objectives_that_do_not_conflict_give_a_front_of_one_point(method, second):
    result = solve(Box(sphere, second), method=method, evaluations=3000)
    assert (len(result.front.objectives), result.front.chosen) == (1, 0)
    assert (result.front.membership.tolist(), result.front.hypervolume) == ([1], pytest.approx(1))


@pytest.mark.parametrize("method", METHODS)
def test_with_no_feasible_plan_there_is_no_front_and_the_closest_is_given(method):
    result = solve(
        Box(sphere, sphere, variables=1, violation=lambda x: 6 - x[:, 0]), method=method, evaluations=6000
    )
    assert (result.front, result.violation) == (None, pytest.approx(1, abs=0.01))


def test_memberships_are_those_of_the_parking_paper():
    grades = np.array([[0.97, 0.74], [0.71, 0.2], [1, 0.44], [0.918, 0.83], [0, 1], [1, 0]])
    weighted = membership(1 - grades, np.array([0.75, 0.25]))
    assert weighted[:4] == pytest.approx([0.912, 0.582, 0.86, 0.896], abs=6e-4)


def test_a_tie_goes_to_the_lower_first_objective():
    assert compromise(np.array([[0.7, 0.1], [0.4, 0.4], [0.1, 0.7]]), np.ones(2)) == 2


def test_hypervolume_is_the_dominated_share_of_the_fronts_own_box():
    points = np.array([[10.0, 400], [15, 300], [20, 200]])
    front = as_front(Population(points, points, np.zeros(3), np.zeros(3)), np.ones(2))
    assert front.hypervolume == pytest.approx((0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1) / 1.1**2)


def test_an_interval_moves_no_elite_between_islands_with_different_goals():
    search = begin(parabolas(), algorithm="de", interval=2, evaluations=20_000)
    _, tables = finish(search)
    last = tables["convergence"][-1]["epoch"]
    assert 0 < tables["migrations"][-1]["epoch"] < last - 10
