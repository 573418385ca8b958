"""Our search on valve-40 beside pygmo, pymoo, mealpy and HiGHS. Needs the peers of requirements.txt."""

import argparse
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pygmo
from mealpy import PSO as MEALPY_PSO
from mealpy import FloatVar
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from race import race

import gridswarm
from gridswarm.problems.milp import Program
from gridswarm.search.problem import Batch

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.searching import solve

OPTIMUM = 121412.5355
CLOSE = 0.01
SWARMS = (50, 200)  # particles: our default, and a size at which the loop in Python counts for less

CASE = gridswarm.load("valve-40").case
UNITS, DEMAND_MW = CASE.data.units, CASE.data.demand_mw
LOW, HIGH = UNITS.min_mw, UNITS.max_mw


def fuel(power_mw, unit=slice(None)):
    smooth = UNITS.cost_fixed[unit] + power_mw * (
        UNITS.cost_linear[unit] + power_mw * UNITS.cost_quadratic[unit]
    )
    return smooth + np.abs(
        UNITS.valve_amplitude[unit] * np.sin(UNITS.valve_frequency[unit] * (LOW[unit] - power_mw))
    )


def repaired_cost(genes):
    """Our repair and our cost, in NumPy, for one candidate or a batch."""
    short_mw = DEMAND_MW - genes.sum(axis=-1, keepdims=True)
    room_mw = np.where(short_mw > 0, HIGH, LOW) - genes
    return fuel(genes + room_mw * (short_mw / room_mw.sum(axis=-1, keepdims=True))).sum(axis=-1)


def require_agreement(candidate, cost):
    """Whoever found the candidate, our kernel and NumPy must price it as its finder did."""
    batch = Batch(np.array([candidate], float), np.empty((1, 1)), np.empty(1))
    CASE.problem().evaluate(batch)
    np.testing.assert_allclose([batch.objectives[0, 0], repaired_cost(batch.candidates[0])], cost, rtol=1e-10)


def search(seed, **settings):
    result = solve(CASE.problem(), seed=seed, bound=lambda _: OPTIMUM, **settings)
    require_agreement(result.candidate, result.objectives[0])
    return result


def our_swarm(seed, particles, generations):
    return search(
        seed, algorithm="pso", islands=1, population=particles, evaluations=generations * particles
    ).evaluations


def pygmo_swarm(seed, particles, generations):
    """On pygmo's own compiled Rastrigin function, since a function in Python would slow it tenfold."""
    population = pygmo.population(pygmo.rastrigin(len(LOW)), particles, seed=seed)
    swarm = pygmo.pso(generations, omega=0.65, eta1=2, eta2=2, variant=1, neighb_type=1, seed=seed)
    return pygmo.algorithm(swarm).evolve(population).problem.get_fevals()


class Vectorised(Problem):
    def _evaluate(self, genes, out, *args, **kwargs):
        out["F"] = repaired_cost(genes)


def pymoo_swarm(seed, particles, generations):
    swarm = PSO(particles, adaptive=False, pertube_best=False)
    result = minimize(Vectorised(n_var=len(LOW), xl=LOW, xu=HIGH), swarm, ("n_gen", generations), seed=seed)
    require_agreement(result.X, result.F[0])
    return result.algorithm.evaluator.n_eval


def mealpy_swarm(seed, particles, generations):
    problem = {
        "obj_func": repaired_cost,
        "bounds": FloatVar(lb=LOW, ub=HIGH),
        "minmax": "min",
        "log_to": None,
    }
    best = MEALPY_PSO.OriginalPSO(epoch=generations, pop_size=particles).solve(problem, seed=seed)
    require_agreement(best.solution, best.target.fitness)
    return (generations + 1) * particles


def our_optimum(seed):
    """`auto` as it comes, stopped after the first epoch that ends within reach of the optimum."""
    result = search(seed, target_gap=CLOSE / OPTIMUM)
    assert abs(result.objectives[0] - OPTIMUM) <= CLOSE
    return 1


def highs_optimum(seed):
    """Chords between the valve points and the tops of the arches, refined at each answer until it is as close.

    Like our search, it stops once it has the plan, and need not prove it.
    """
    steps = np.pi / 2 / UNITS.valve_frequency
    corners = [
        np.append(np.arange(low, high, step), high) for low, high, step in zip(LOW, HIGH, steps, strict=True)
    ]
    for _ in range(50):
        power_mw = solve_chords(corners, seed)
        if fuel(power_mw).sum() <= OPTIMUM + CLOSE:
            require_agreement(power_mw, fuel(power_mw).sum())
            return 1
        corners = [
            own if np.abs(own - mw).min() < 1e-6 else np.sort(np.append(own, mw))
            for own, mw in zip(corners, power_mw, strict=True)
        ]
    raise AssertionError("The chords did not lead to the optimum.")


def solve_chords(corners, seed):
    program, outputs = Program(), []
    for unit, own in enumerate(corners):
        start, end = np.transpose(list(pairwise(own)))
        chosen = program.variables(len(start), upper=1, cost=fuel(start, unit), integer=True)
        beyond = program.variables(len(start), cost=(fuel(end, unit) - fuel(start, unit)) / (end - start))
        program.constrain([(1, beyond), (start - end, chosen)], upper=0)
        program.constrain_sum([(1, chosen)], 1, 1)
        outputs.append([(start, chosen), (1.0, beyond)])
    program.constrain_sum([term for terms in outputs for term in terms], DEMAND_MW, DEMAND_MW)
    values = program.solve(nodes=10**7, gap=CLOSE / OPTIMUM, options={"random_seed": seed}).values
    return np.clip(
        [sum((factor * values[index]).sum() for factor, index in terms) for terms in outputs], LOW, HIGH
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few short rounds, to see that it runs")
    quick = parser.parse_args().quick
    scale = 1 if quick else 5
    for particles in SWARMS:
        swarms = {
            "gridswarm": (our_swarm, 400_000),
            f"pygmo {pygmo.__version__}": (pygmo_swarm, 40_000),
            "pymoo": (pymoo_swarm, 2000),
            "mealpy": (mealpy_swarm, 2000),
        }
        runners = {
            name: partial(swarm, particles=particles, generations=scale * evaluations // particles)
            for name, (swarm, evaluations) in swarms.items()
        }
        race(f"PSO on valve-40, {particles} particles", runners, rounds=3 if quick else 9, item="evaluation")
    solvers = {"gridswarm auto": our_optimum, "HiGHS, piecewise": highs_optimum}
    race(f"valve-40 to within {CLOSE} $/h of the optimum", solvers, rounds=2 if quick else 30, item="seed")


if __name__ == "__main__":
    main()
