"""Each algorithm's own step, against an example worked by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from gridswarm.search.algorithms.auto import memetic
from gridswarm.search.algorithms.evolutionary import de, ga, harmony, nsga2, operators
from gridswarm.search.algorithms.imperialist import empires, ica, mica
from gridswarm.search.algorithms.swarm import bee_colony, egsa, fsapso, gsa, pso, psogsa
from gridswarm.search.hyperparameters import HsTuning
from gridswarm.search.population import Population
from gridswarm.search.random import stream
from gridswarm.search.random_bulk import draws, new_lanes

MANY = 4000


def floats(*rows):
    return np.array(rows, float)


def pool(positions, ranks):
    ranks = np.array(ranks, float)
    return Population(
        np.array(positions, float).reshape(len(ranks), -1), ranks[:, None].copy(), ranks * 0, ranks
    )


def wide(variables=1):
    return np.full(variables, -1e3), np.full(variables, 1e3)


def is_uniform(sample, low, high):
    return stats.kstest(np.ravel(sample), "uniform", (low, high - low)).pvalue > 1e-3


def test_bulk_draws_are_xoshiro256_plus_plus():
    lanes = np.repeat(np.array([1, 2, 3, 4], np.uint64), 64)
    # rotl(1 + 4, 23) + 1, and after one step of the state, rotl(7 + rotl(6, 45), 23) + 7
    assert draws(lanes, 300).view(np.uint64)[::64].tolist() == [5 * 2**23 + 1, 7 * 2**23 + 6 * 2**4 + 7]


def test_pso_adds_inertia_and_both_pulls_and_keeps_to_the_top_speed():
    lanes = new_lanes(stream(1))
    r1, r2 = draws(lanes.copy(), 4)[[0, 2]] / 2**16
    positions, velocity = floats([1], [0]), floats([2], [50])
    flight = pso.Flight(velocity, floats([-100], [15], [20]), lanes, 2.0, 1.5)
    pso.ask(positions, pool([3, -4], [5, 1]), flight, 0.9)
    speed = 0.9 * 2 + 2 * r1 * (3 - 1) + 1.5 * r2 * (-4 - 1)
    assert velocity.ravel() == pytest.approx([speed, 20])
    assert positions.ravel() == pytest.approx([1 + speed, 15])


def test_a_settled_particle_comes_to_rest_before_its_speed_turns_subnormal():
    positions, velocity = floats([1]), floats([1e-20])
    flight = pso.Flight(velocity, floats([-9], [9], [2]), new_lanes(stream(1)), 2.0, 2.0)
    speeds = []
    for _ in range(2000):
        pso.ask(positions, pool([1], [0]), flight, 0.6)
        speeds.append(velocity.item())
    assert speeds[-1] == 0
    assert min(speed for speed in speeds if speed) > np.finfo(float).smallest_normal


@pytest.mark.parametrize(
    ("inertia", "fitness", "expected"),
    [
        (0.4, 0.0, 0.4),
        (0.65, 0.0, 0.55),
        (0.9, 0.0, 0.8),
        (0.4, 0.5, 0.5),
        (0.65, 0.5, 0.65),
        (0.9, 0.5, 0.8),
        (0.4, 1.0, 0.5),
        (0.65, 1.0, 0.65),
        (0.9, 1.0, 0.8),
        (0.525, 0.75, 0.575),  # four rules fire by a half each: +, 0, +, 0
    ],
)
def test_fsapso_corrects_inertia_by_the_rule_table(inertia, fitness, expected):
    assert fsapso.corrected(inertia, fitness, 0.4, 0.9) == pytest.approx(expected)


def test_fsapso_normalises_the_generations_best():
    assert fsapso.normalised_best(floats(9, 4, 7), 2.0, 10.0) == pytest.approx(0.25)
    assert fsapso.normalised_best(floats(2, 2), 2.0, 2.0) == 0


def test_ga_keeps_its_elites_and_replaces_the_rest_even_by_worse_children():
    members = pool([10, 20, 30, 40], [4, 1, 3, 2])
    ga.tell(members, np.argsort(members.ranks), pool([70, 80], [9, 8]))
    assert members.candidates.ravel().tolist() == [70, 20, 80, 40]


def test_crossover_spreads_children_about_their_parents_as_deb_gives_it():
    children = np.empty((2 * MANY, 1))
    operators.cross(
        floats([1], [3]), floats(0, 0), children, operators.Rates(1, 1.0, 0.0, 2.0, 20.0), stream(1)
    )
    pairs = children.reshape(-1, 2)
    pairs = pairs[~np.isin(pairs[:, 0], [1, 3])]
    assert pairs.mean(axis=1) == pytest.approx(2)
    spread = np.ptp(pairs, axis=1) / 2
    assert is_uniform(np.where(spread <= 1, 0.5 * spread**3, 1 - 0.5 / spread**3), 0, 1)


def test_the_better_of_two_wins_three_tournaments_in_four():
    children = np.empty((MANY, 1))
    operators.cross(
        floats([1], [0]), floats(5, 7), children, operators.Rates(2, 0.0, 0.0, 2.0, 20.0), stream(1)
    )
    assert children.mean() == pytest.approx(0.75, abs=0.02)


def test_mutation_is_polynomial():
    children = np.zeros((MANY, 1))
    operators.mutate(children, *wide(), operators.Rates(2, 0.0, 1.0, 2.0, 20.0), stream(1))
    assert is_uniform((1 - np.abs(children / 2000)) ** 21, 0, 1)


def test_de_adds_the_scaled_difference_of_two_others_to_a_third():
    members, trials, random = floats([0], [1], [10], [100]), np.empty((4, 1)), stream(1)
    seen = set()
    for _ in range(200):
        de.ask(members, np.tile([0.5, 0.0], (4, 1)), trials, *wide(), random)
        seen.add(trials[0, 0])
    assert seen == {1 - 45, 1 + 45, 10 - 49.5, 10 + 49.5, 100 - 4.5, 100 + 4.5}


def test_de_rates_live_on_only_with_a_trial_that_wins():
    rates, tried = np.tile([0.5, 0.9], (MANY, 1)), np.empty((MANY, 2))
    de.renew(rates, tried, 0.1, 0.3, stream(1))
    assert (tried != rates).mean(axis=0) == pytest.approx([0.1, 0.3], abs=0.02)
    assert is_uniform(tried[tried[:, 0] != 0.5, 0], 0.1, 1)
    de.tell(pool([0, 0], [5, 5]), pool([1, 1], [4, 6]), rates[:2], floats([0.2, 0.3], [0.2, 0.3]))
    assert rates[:2].tolist() == [[0.2, 0.3], [0.5, 0.9]]


def test_hs_takes_from_memory_adjusts_the_pitch_or_draws_anew():
    harmonies = np.empty((MANY, 1))
    harmony.ask(floats([5]), harmonies, floats([-1e6], [1e6], [1]), 0.85, 0.2, 0.9, stream(1))
    near = harmonies[np.abs(harmonies - 5) <= 0.9]
    assert len(near) / MANY == pytest.approx(0.85, abs=0.02)
    assert (near != 5).mean() == pytest.approx(0.2, abs=0.02)
    assert is_uniform(near[near != 5], 4.1, 5.9)


def test_hs_pitch_rate_rises_linearly_and_bandwidth_falls_exponentially():
    assert harmony.schedule(HsTuning(), 0.5) == pytest.approx((0.595, 0.9 / math.sqrt(2)))


def test_abc_onlookers_follow_the_nectar():
    picks = bee_colony.onlookers(np.tile([0.0, 1.0, -1.5], MANY // 4), stream(1)) % 3
    assert np.bincount(picks) / len(picks) == pytest.approx(np.array([1, 0.5, 2.5]) / 4, abs=0.025)


def test_abc_moves_one_variable_by_up_to_its_distance_from_another_source():
    trials = np.empty((MANY, 2))
    bee_colony.ask(floats([1, 1], [4, 4]), np.zeros(MANY, np.int64), trials, *wide(2), stream(1))
    assert ((trials != 1).sum(axis=1) == 1).all()
    assert is_uniform(trials[trials != 1], -2, 4)


def test_abc_counts_failed_visits_since_the_last_gain():
    sources, failures = pool([0, 0], [5, 5]), np.array([7, 7])
    bee_colony.tell(sources, np.array([0, 1, 1]), pool([1, 2, 3], [4, 6, 5]), failures)
    assert (sources.ranks.tolist(), failures.tolist()) == ([4, 5], [0, 9])


def test_gsa_masses_follow_the_lead_over_the_worst():
    assert gsa.masses(floats(1, 3, 4)) == pytest.approx([0.75, 0.25, 0])
    assert gsa.masses(floats(2, 2)) == pytest.approx([0.5, 0.5])


def test_gsa_pulls_towards_the_heaviest_by_mass_whatever_the_distance():
    positions = np.vstack([[3.0, 4.0], [-50.0, 0.0], np.zeros((MANY, 2))])
    mass = np.concatenate([[0.75, 0.25], np.zeros(MANY)])
    pull = gsa.attraction(positions, mass, np.array([0]), new_lanes(stream(1)))[2:]
    assert is_uniform(pull[:, 0], 0, 0.75 * 3 / 5)
    assert is_uniform(pull[:, 1], 0, 0.75 * 4 / 5)


def test_egsa_mutates_from_the_mean_towards_the_best():
    mutants = np.empty((MANY, 1))
    used = egsa.ask(np.ones((MANY, 1)), floats([7], [3]), floats(0.8, 0.2), mutants, stream(1))
    assert used.mean() == pytest.approx(0.2, abs=0.02)
    assert is_uniform(mutants[used == 0], 1, 5)
    assert (mutants[used == 1] == 1).all()


def test_egsa_favours_the_mutation_whose_mutants_rank_higher():
    chances = floats(0.5, 0.5)
    egsa.learn(chances, np.array([0, 1, 0, 1]), np.array([0, 2, 1, 3]))
    first = 0.85 * 0.5 + 0.15 * math.log(4 * 3) / math.log(4 * 3 * 2 * 1)
    assert chances == pytest.approx([first, 1 - first])


@pytest.mark.parametrize(("speed", "pull", "best", "reach"), [(2, 0, 0, 2), (0, 6, 0, 3), (0, 0, 4, 6)])
def test_psogsa_weighs_speed_gravity_and_the_best(speed, pull, best, reach):
    positions, ones = np.zeros((MANY, 1)), np.ones((MANY, 1))
    psogsa.ask(positions, speed * ones, pull * ones, floats(best), 0.5, 1.5, stream(1))
    assert is_uniform(positions, 0, reach)


def test_ica_moves_a_colony_up_to_twice_the_way_to_its_imperialist():
    colonies = np.ones((MANY, 1))
    ica.assimilate(colonies, floats([4]), np.zeros(MANY, np.int64), 2.0, stream(1))
    assert is_uniform(colonies, 1, 7)


def test_an_empires_cost_is_its_imperialists_and_a_little_of_its_colonies():
    totals = empires.total_costs(floats(1, 10, 20, 2, 50), np.array([0, 0, 0, 3, 3]), 0.02)
    assert totals[[0, 3]] == pytest.approx([1.3, 3.0])


def test_the_weakest_empire_loses_its_weakest_colony_and_falls_with_its_last():
    ranks, ruler, random = floats(1, 10, 2, 50, 40), np.array([0, 0, 2, 2, 2]), stream(1)
    empires.compete(ranks, ruler, 0.02, random)
    assert ruler.tolist() == [0, 0, 2, 0, 2]
    empires.compete(ranks, ruler, 0.02, random)
    assert ruler.tolist() == [0] * 5


def test_a_colony_that_passes_its_imperialist_takes_over():
    ruler = np.array([0, 0, 0])
    empires.settle(pool([0, 1, 2], [5, 6, 7]), ruler, np.array([1, 2]), pool([3, 4], [8, 4]))
    assert ruler.tolist() == [2, 2, 2]


def test_mica_moves_towards_the_imperialist_and_the_best_colony():
    colonies = np.vstack([[[-2.0]], np.zeros((MANY, 1))])
    order = np.arange(MANY + 1)
    mica.assimilate(colonies, floats([10]), order * 0, order, 1.3, 0.7, stream(1))
    assert is_uniform(colonies[1:], 0, 1.3 * 10 + 0.7 * -2)


def test_mica_replaces_the_weakest_two_fifths_of_each_empire():
    colonies, rulers = np.zeros((15, 1)), np.array([0] * 5 + [1] * 10)
    mica.replace_weakest(colonies, rulers, np.arange(15), 0.4, *wide(), stream(1))
    assert np.flatnonzero(colonies).tolist() == [3, 4, 11, 12, 13, 14]


def test_nsga2_sorts_by_front_and_then_by_crowding():
    objectives = floats([0, 10], [1, 6], [4, 5], [10, 0], [5, 7], [6, 8], [-1, -1])
    standing = nsga2.crowded_standing(objectives, floats(0, 0, 0, 0, 0, 0, 1))
    assert standing == pytest.approx([0, 1 / (2 + 0.4 + 0.5), 1 / (2 + 0.9 + 0.6), 0, 1, 2, 3])


def test_auto_admits_no_second_copy_of_a_local_optimum():
    members = pool([1, 2, 3], [1, 5, 9])
    memetic.tell(members, pool([4, 5, 6], [1, 2, 7]))
    assert members.ranks.tolist() == [1, 5, 2]
