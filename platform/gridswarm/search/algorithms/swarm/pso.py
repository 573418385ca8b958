"""Particle swarm with falling inertia.

After Shi and Eberhart (1998). For a particle at x with its own best p, and the swarm's best g:

    v <- w v + c1 r1 (p - x) + c2 r2 (g - x),   x <- x + v

r1 and r2 are uniform on [0, 1) for each variable, v is held within `max_speed` of the range, and the inertia w
falls linearly with the budget spent. The island's members are the particles' own bests. Between generations,
the particles stand where they are to be evaluated next.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridswarm.arrays import Floats
from gridswarm.jit.callback import evaluate_at
from gridswarm.jit.decorators import fastmath, fastmath_no_alloc, inlined, internal_inlined, kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.hyperparameters import SwarmTuning
from gridswarm.search.population import Population, copy_row, rank_of
from gridswarm.search.random_bulk import UNIT, Lanes, draws, new_lanes

# A settled particle's speed would decay into the subnormal numbers and stay there, where many processors crawl.
_AT_REST = 1e-280


class Flight(NamedTuple):
    velocity: Floats  # (particles, variables)
    box: Floats  # (3, variables): lower, upper and top speed
    lanes: Lanes
    c1: float
    c2: float


class Packed(NamedTuple):
    """A swarm in few arrays, since each array adds to the cost of a call from Python."""

    places: Floats  # (3, particles, variables): own bests, positions and velocity
    objectives: Floats  # (2, particles, objectives): of the bests and the positions
    marks: Floats  # (4, particles): violation and rank of the bests, then of the positions
    box: Floats
    lanes: Lanes
    c1: float
    c2: float


def run(epoch: Epoch) -> None:
    tuning, island = epoch.settings.pso, epoch.island
    packed = take_off(epoch, tuning)
    bests, swarm = unpacked(*packed)[:2]
    batch, evaluate, fixed = swarm.batch, epoch.evaluate, (np.array(island.goal), *packed)
    start, fall = tuning.inertia_start, (tuning.inertia_start - tuning.inertia_end) / island.budget
    done = 0
    if compiled := epoch.compiled_generations(swarm.size):
        done = compiled[0]
        _fly(*compiled, start, fall, island.spent, np.array(island.goal), packed)
        island.spent += done * swarm.size
    for _ in epoch.generations(done):
        _tell_and_ask(evaluate(swarm, batch), start - fall * island.spent, *fixed)
    epoch.note_best(bests, int(bests.ranks.argmin()))


def take_off(epoch: Epoch, tuning: SwarmTuning) -> Packed:
    """Pack the swarm, and make the island's members and memory views of the packed arrays."""
    old, island = epoch.members(50), epoch.island
    memory, first = island.memory, not island.memory
    moving = (
        (old.candidates, np.zeros_like(old.candidates))
        if first
        else (memory["positions"], memory["velocity"])
    )
    packed = Packed(
        _aligned(np.array([old.candidates, *moving])),
        np.array([old.objectives] * 2),
        np.array([old.violation, old.ranks] * 2),
        _aligned(np.array([epoch.lower, epoch.upper, tuning.max_speed * (epoch.upper - epoch.lower)])),
        _aligned(new_lanes(epoch.random) if first else memory["lanes"]),
        tuning.c1,
        tuning.c2,
    )
    island.members, swarm, flight = unpacked(*packed)
    memory.update(positions=swarm.candidates, velocity=flight.velocity, lanes=flight.lanes)
    if first:
        ask(swarm.candidates, island.members, flight, tuning.inertia_start)
    return packed


def _aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(array.size + 8, array.dtype)
    copy = room[-room.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


@inlined
def unpacked(
    places: Floats, objectives: Floats, marks: Floats, box: Floats, lanes: Lanes, c1: float, c2: float
) -> tuple[Population, Population, Flight]:
    """The particles' bests, the particles, and what moves them."""
    bests = Population(places[0], objectives[0], marks[0], marks[1])
    return (
        bests,
        Population(places[1], objectives[1], marks[2], marks[3]),
        Flight(places[2], box, lanes, c1, c2),
    )


@fastmath_no_alloc
def _tell_and_ask(
    count: int,
    inertia: float,
    goal: Floats,
    places: Floats,
    objectives: Floats,
    marks: Floats,
    box: Floats,
    lanes: Lanes,
    c1: float,
    c2: float,
) -> None:
    """Both steps at once, since a call from Python costs as much as either. `count` rows were evaluated."""
    bests, swarm, flight = unpacked(places, objectives, marks, box, lanes, c1, c2)
    weights, caps = goal[0], goal[1]
    for row in range(len(swarm.ranks)):
        rank = rank_of(swarm.objectives, row, swarm.violation[row], weights, caps)
        swarm.ranks[row] = rank if row < count else np.inf
    tell(bests, swarm)
    ask(swarm.candidates, bests, flight, inertia)


@kernel
def _fly(
    generations: int,
    address: int,
    data: Floats,
    start: float,
    fall: float,
    spent: int,
    goal: Floats,
    packed: Packed,
) -> None:
    """The loop of `run`, for a problem with a compiled evaluation."""
    places, objectives, marks, box, lanes, c1, c2 = packed
    positions, values, violation = places[1], objectives[1], marks[2]
    for _ in range(generations):
        evaluate_at(address, data, positions, values, violation)
        spent += len(positions)
        _tell_and_ask(
            len(positions), start - fall * spent, goal, places, objectives, marks, box, lanes, c1, c2
        )


@kernel
def tell(bests: Population, swarm: Population) -> None:
    for row in range(len(swarm.ranks)):
        if swarm.ranks[row] < bests.ranks[row]:
            copy_row(bests, row, swarm, row)


@fastmath
def ask(positions: Floats, bests: Population, flight: Flight, inertia: float) -> None:
    """v = inertia v + c1 r1 (own best - x) + c2 r2 (swarm's best - x); each variable draws its r1 and r2."""
    size, variables = positions.shape
    velocity, box, own = flight.velocity, flight.box, bests.candidates
    c1, c2, leader = flight.c1 * UNIT, flight.c2 * UNIT, 0
    for row in range(size):
        if bests.ranks[row] < bests.ranks[leader]:
            leader = row
    noise = draws(flight.lanes, 2 * size * variables)
    for row in range(size):
        for variable in range(variables):
            r1 = np.int32(noise[np.uint64(row * variables + variable)])  # unsigned: no check for index < 0
            r2 = np.int32(noise[np.uint64((size + row) * variables + variable)])
            here = positions[row, variable]
            speed = inertia * velocity[row, variable] + c1 * r1 * (own[row, variable] - here)
            speed += c2 * r2 * (own[leader, variable] - here)
            speed = _clipped(speed, -box[2, variable], box[2, variable])
            velocity[row, variable] = speed if abs(speed) > _AT_REST else 0.0
            positions[row, variable] = _clipped(here + speed, box[0, variable], box[1, variable])


@internal_inlined
def _clipped(value: float, lower: float, upper: float) -> float:
    value = value if value > lower else lower
    return value if value < upper else upper
