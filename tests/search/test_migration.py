import numpy as np
import pytest

from gridswarm.search.coordinator.migration import migrate
from gridswarm.search.island import Island
from gridswarm.search.population import Population
from gridswarm.search.problem import Goal
from gridswarm.search.random import stream
from gridswarm.search.settings import SearchSettings
from support.cases.toy_problems import Box, rastrigin
from support.searching import begin, finish


def linked(topology, sender, receiver, count):
    rules = {"ring": receiver == (sender + 1) % count, "star": 0 in (sender, receiver), "full": True}
    return sender != receiver and rules.get(topology, False)


@pytest.mark.parametrize("count", [1, 2, 3, 7])
@pytest.mark.parametrize("topology", ["ring", "star", "full", "none"])
def test_elites_travel_along_the_topology_and_take_effect(topology, count):
    search = begin(Box(rastrigin), algorithm="de", topology=topology, islands=count, population=10, elites=2)
    _, tables = finish(search)
    moves = [(row["from_island"], row["to_island"]) for row in tables["migrations"] if row["epoch"] == 0]
    pairs = [(one, other) for one in range(count) for other in range(count)]
    assert sorted(moves) == sorted(2 * [pair for pair in pairs if linked(topology, *pair, count)])
    best = {(row["epoch"], row["island"]): row["best"] for row in tables["convergence"]}
    for row in tables["migrations"]:
        assert row["value"] >= best[row["epoch"], row["from_island"]]
        assert best[row["epoch"] + 1, row["to_island"]] <= row["value"]
    assert any(row["accepted"] for row in tables["migrations"]) == bool(moves)


def island(places, ranks):
    ranks = np.array(ranks, float)
    members = Population(np.array(places, float)[:, None], ranks[:, None].copy(), np.zeros(len(ranks)), ranks)
    goal = Goal(np.ones(1), np.full(1, np.inf))
    return Island("de", goal, 100, stream(0), np.empty((0, 1)), members, members.rows([int(ranks.argmin())]))


@pytest.mark.parametrize(("rule", "ranks"), [("worst", [6, 7, 1]), ("nearest", [6, 1, 8])])
def test_an_elite_replaces_whom_the_rule_names_if_it_is_better(rule, ranks):
    islands = [island([5, 0, 0], [1, 2, 3]), island([0, 4, 9], [6, 7, 8])]
    moves = migrate(islands, SearchSettings(replacement=rule), np.ones(1), stream(0))
    assert [move.accepted for move in moves] == [True, False]
    assert [each.members.ranks.tolist() for each in islands] == [[1, 2, 3], ranks]


def test_the_random_rule_reaches_every_member():
    random, replaced = stream(0), set()
    for _ in range(40):
        islands = [island([5], [1]), island([0, 4, 9], [6, 7, 8])]
        migrate(islands, SearchSettings(replacement="random"), np.ones(1), random)
        replaced.add(int(islands[1].members.ranks.argmin()))
    assert replaced == {0, 1, 2}


def test_an_island_takes_no_copy_of_a_member():
    islands = [island([5, 0], [1, 2]), island([5, 9], [1, 8])]
    assert not any(move.accepted for move in migrate(islands, SearchSettings(), np.ones(1), stream(0)))
