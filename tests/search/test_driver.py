import pickle

import numpy as np
import pytest

from gridswarm.errors import InputError
from gridswarm.results.checkpoint import decode_state, encode_state
from gridswarm.search.problem import Budget
from gridswarm.search.settings import ALGORITHMS
from support.cases.toy_problems import Box, Choices, rastrigin, rosenbrock, sphere
from support.searching import begin, finish, solve


class Scrambling:
    """As a cluster might: on copies, in another order, and everything twice."""

    def map(self, function, shared, items):
        for item in items:
            function(shared, item)
        copies = [pickle.loads(pickle.dumps((shared, item))) for item in reversed(items)]
        return [pickle.loads(pickle.dumps(function(*copy))) for copy in copies][::-1]


def everything(result, tables):
    front = result.front and [np.asarray(part).tolist() for part in result.front]
    return repr((result.candidate.tolist(), result.objectives.tolist(), result.evaluations, front, tables))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("function", [sphere, rastrigin, rosenbrock])
def test_every_algorithm_beats_random_search(algorithm, function):
    for seed in range(3):
        chance = function(np.random.default_rng(seed).uniform(-5, 5, (12_000, 10))).min()
        found = solve(
            Box(function, variables=10), algorithm=algorithm, evaluations=12_000, islands=1, seed=seed
        )
        assert found.objectives[0] < chance
        assert found.objectives[0] == pytest.approx(function(found.candidate[None])[0])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("budget", [1, 3, 51, 1003])
def test_the_budget_is_spent_to_the_last_evaluation_and_no_further(algorithm, budget):
    for problem in (Box(sphere), Choices(), Box(sphere, rosenbrock), Choices(3)):
        result = solve(problem, algorithm=algorithm, evaluations=budget, islands=2, population=5)
        assert problem.counted == result.evaluations == budget
        assert result.violation == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_flat_functions_and_fixed_variables_do_no_harm(algorithm):
    flat = Box(lambda x: np.zeros(len(x)))
    flat.space.lower[1] = flat.space.upper[1] = 2.0
    result = solve(flat, algorithm=algorithm, evaluations=3000, replacement="nearest")
    assert (result.objectives[0], result.candidate[1]) == (0, 2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_feasible_beats_infeasible_and_nan_never_wins(algorithm):
    holed = Box(
        lambda x: np.where(x[:, 1] < 0, np.nan, sphere(x)),
        variables=2,
        violation=lambda x: np.maximum(3 - x[:, 0], 0),
    )
    result = solve(holed, algorithm=algorithm, islands=2)
    assert result.violation == 0
    assert 4 <= result.objectives[0] < 4.5


CASES = [
    (Box(rastrigin), {"algorithm": ",".join(ALGORITHMS), "evaluations": 9000, "replacement": "random"}),
    (Choices(), {}),
    (Choices(2), {"evaluations": 2500}),
    (Choices(3), {"method": "epsilon", "points": 4, "evaluations": 1500}),
    (Box(sphere, rosenbrock), {"evaluations": 3000}),
    (Box(sphere, rosenbrock), {"algorithm": "pso,de", "evaluations": 20_000, "islands": 2}),
]


@pytest.mark.parametrize(("problem", "settings"), CASES)
def test_the_seed_alone_decides_whatever_the_executor(problem, settings):
    inline = everything(*finish(begin(problem, **settings)))
    assert everything(*finish(begin(problem, executor=Scrambling(), **settings))) == inline
    assert everything(*finish(begin(problem, seed=1, **settings))) != inline


@pytest.mark.parametrize(("problem", "settings"), CASES)
def test_a_search_resumed_after_every_epoch_ends_the_same(problem, settings):
    search, whole = begin(problem, **settings), begin(problem, **settings)
    while not whole.done:
        assert repr(search.advance()) == repr(whole.advance())
        saved = encode_state(search.state())
        search = begin(problem, **settings)
        search.restore(decode_state(saved))
    assert search.done
    assert everything(search.result(), None) == everything(whole.result(), None)


def test_algorithms_are_dealt_out_over_the_islands():
    _, tables = finish(begin(Box(sphere), algorithm="fsapso,mica,hs", islands=4, evaluations=1000))
    assert [row["algorithm"] for row in tables["convergence"][:4]] == ["fsapso", "mica", "hs", "fsapso"]
    with pytest.raises(InputError, match="islands is 2, too few for 3 algorithms"):
        begin(Box(sphere), algorithm="fsapso,mica,hs", islands=2)


@pytest.mark.parametrize(("budget", "islands"), [(8000, 4), (1000, 2)])
def test_a_small_budget_has_fewer_islands_and_still_migrates(budget, islands):
    _, tables = finish(begin(Box(sphere), evaluations=budget))
    assert {row["from_island"] for row in tables["migrations"]} == set(range(islands))


def test_an_algorithms_own_settings_reach_it():
    still = {"inertia_start": 0, "inertia_end": 0, "c1": 0, "c2": 0}
    _, tables = finish(begin(Box(sphere), algorithm="pso", islands=1, pso=still))
    assert len({row["best"] for row in tables["convergence"]}) == 1


def test_the_interval_counts_generations():
    _, tables = finish(
        begin(Box(sphere), algorithm="de", islands=1, population=10, interval=3, evaluations=110)
    )
    assert [row["evaluations"] for row in tables["convergence"]] == [40, 70, 100, 110]


@pytest.mark.parametrize("problem", [Box(sphere), Choices()])
def test_a_warm_start_is_never_lost(problem):
    best = np.ones(5) if isinstance(problem, Box) else problem.figures[:, :, 0].argmin(axis=1)
    assert solve(problem, starts=np.array([best], float), evaluations=4).candidate.tolist() == best.tolist()


def test_stagnation_stops_a_search_that_gains_nothing():
    result, tables = finish(begin(Box(lambda x: np.ones(len(x))), stagnation=2, islands=1))
    assert (result.stopped_by, len(tables["convergence"]), result.repeatable) == ("stagnation", 3, True)


def test_a_problems_own_patience_gives_way_to_the_users_budget():
    problem = Choices()
    problem.effort = Budget(8000, stagnation=1, descent=20)
    assert solve(problem).stopped_by == "stagnation"
    assert solve(problem, evaluations=8000).evaluations == 8000


def test_the_target_gap_stops_a_search_near_its_bound():
    result = solve(Box(lambda x: 100 + sphere(x)), target_gap=0.001, bound=lambda goal: 100.0)
    assert (result.stopped_by, result.repeatable) == ("target_gap", True)
    assert result.objectives[0] <= 100 / 0.999
    assert solve(Box(sphere), target_gap=0.5, bound=lambda goal: None).stopped_by == "evaluations"


@pytest.mark.parametrize("problem", [Box(sphere), Choices(), Box(sphere, rosenbrock)])
def test_a_time_limit_ends_even_a_long_epoch_and_marks_the_result(problem):
    result = solve(problem, time_limit=0.05, evaluations=10**15)
    assert (result.stopped_by, result.repeatable) == ("time_limit", False)


def test_mica_alone_writes_repairs_back():
    class Snapping(Box):
        def repair(self, batch):
            batch.candidates[:] = np.rint(batch.candidates)
            self.evaluate(batch)

    assert (solve(Snapping(rosenbrock), algorithm="mica").candidate % 1 == 0).all()
    assert (solve(Snapping(rosenbrock), algorithm="ica").candidate % 1 != 0).any()
