import itertools

import numpy as np
import pytest

from gridswarm.problems.milp import Program

WORTH, WEIGHT = np.array([10.0, 13, 7, 8, 4]), np.array([5.0, 7, 4, 5, 3])


def knapsack():
    program = Program()
    taken = program.variables(5, upper=1, cost=-WORTH, integer=True)
    program.constrain_sum([(WEIGHT, taken)], upper=13)
    return program


@pytest.mark.parametrize("start", [None, np.zeros(5), np.array([1, np.nan, np.nan, 0, np.nan])])
def test_a_knapsack_matches_enumeration_in_silence(start, capfd):
    best = max(WORTH @ pick for pick in itertools.product((0, 1), repeat=5) if WEIGHT @ pick <= 13)
    solved = knapsack().solve(nodes=100, gap=0, start=start)
    assert (solved.objective, solved.bound, WORTH @ solved.values) == pytest.approx((-best, -best, best))
    assert capfd.readouterr() == ("", "")


def test_the_relaxation_takes_a_fraction_and_prices_the_row():
    solved = knapsack().solve(nodes=1, gap=0, relaxed=True)
    assert solved.bound == pytest.approx(-(10 + 13 + 7 / 4))
    assert solved.duals == pytest.approx([-7 / 4])


def test_rows_broadcast_skip_absent_terms_and_add_repeated_ones():
    program = Program()
    level = program.variables(3)
    program.add_cost([(1, level)])
    program.constant = 100
    program.constrain([(1, level), (1, level), (-2, [-1, level[0], level[1]])], lower=[2, 4, 6])
    solved = program.solve(nodes=1, gap=0)
    assert solved.values == pytest.approx([1, 3, 6])
    assert solved.bound == pytest.approx(110)


def test_a_program_with_no_solution_says_so():
    program = knapsack()
    program.constrain_sum([(1, np.arange(5))], lower=4)
    solved = program.solve(nodes=100, gap=0)
    assert (solved.infeasible, solved.values, solved.bound) == (True, None, None)


def test_an_unbounded_program_has_no_bound():
    program = Program()
    program.variables(1, cost=-1)
    assert program.solve(nodes=1, gap=0).bound is None


def test_a_limit_on_checks_stops_a_hard_program_early_and_alike_each_time():
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (10, 60))
    program = Program()
    taken = program.variables(60, upper=1, cost=-weights.mean(axis=0) - random.random(60), integer=True)
    for row in weights:
        program.constrain_sum([(row, taken)], upper=row.sum() / 2)
    short, again = (program.solve(nodes=100, gap=0, checks=40) for _ in range(2))
    longer = program.solve(nodes=100, gap=0)
    assert short.nodes < longer.nodes
    assert short.bound == again.bound <= longer.objective


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("most", [5e9, np.inf])
def test_a_coefficient_that_highs_would_drop_gives_no_false_bound(most, integer):
    program = Program()
    free, paid = program.variables(1, upper=most), program.variables(1, cost=1, integer=integer)
    program.constrain([(4e-10, free), (1, paid)], lower=3)
    solved = program.solve(nodes=10, gap=0)
    assert solved.bound == pytest.approx(max(3 - 4e-10 * most, 0))
    assert solved.values @ [4e-10, 1] >= 3 - 1e-6
    assert solved.objective == pytest.approx(solved.values[1])


def test_a_program_that_needs_its_tiny_coefficient_is_not_called_infeasible():
    program = Program()
    large, small = program.variables(1, upper=1e11), program.variables(1, upper=1)
    program.constrain([(1e-10, large), (1, small)], lower=2)
    solved = program.solve(nodes=0, gap=0)
    assert not solved.infeasible
    assert solved.values is None or solved.values @ [1e-10, 1] >= 2 - 1e-6


def test_a_row_in_tiny_units_is_solved_exactly():
    program = Program()
    amounts = program.variables(2, cost=[3, 5])
    program.constrain_sum([([1e-12, 2e-12], amounts)], lower=8e-12)
    solved = program.solve(nodes=0, gap=0)
    assert (solved.bound, *solved.values, *solved.duals) == pytest.approx((20, 0, 4, 2.5e12))


def test_a_rounding_error_in_a_coefficient_costs_no_bound():
    program = Program()
    other, paid = program.variables(1), program.variables(1, cost=1)
    program.constrain([(0.1 + 0.2 - 0.3, other), (1, paid)], lower=3)
    assert program.solve(nodes=0, gap=0).bound == pytest.approx(3)


@pytest.mark.parametrize("solver", ["simplex", "ipx"])
def test_a_linear_program_that_runs_out_of_iterations_claims_no_bound(solver):
    random = np.random.default_rng(0)
    program = Program()
    amounts = program.variables(40, cost=1 + random.random(40))
    for row in random.random((40, 40)):
        program.constrain_sum([(row, amounts)], lower=1)
    assert program.solve(nodes=0, gap=0, options={"solver": solver}).bound > 0
    stopped = program.solve(nodes=0, gap=0, iterations=2, options={"solver": solver})
    assert (stopped.bound, stopped.duals, stopped.infeasible) == (None, None, False)


def test_a_linear_program_goes_on_from_its_basis_after_a_row_is_added():
    random = np.random.default_rng(0)
    program = Program()
    amounts = program.variables(40, cost=1 + random.random(40))
    for row in random.random((40, 40)):
        program.constrain_sum([(row, amounts)], lower=1)
    first = program.solve(nodes=0, gap=0)
    program.constrain_sum([(1, amounts)], lower=1.001 * first.values.sum())
    assert program.solve(nodes=0, gap=0, iterations=5).bound is None
    warm = program.solve(nodes=0, gap=0, iterations=5, basis=first.basis)
    assert first.bound < warm.bound == pytest.approx(program.solve(nodes=0, gap=0).bound)
