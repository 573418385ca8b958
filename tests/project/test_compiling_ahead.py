"""Kernels are compiled apart, on need and side by side, and are then found in the cache."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

import gridswarm
from gridswarm.jit import separate
from gridswarm.jit.decorators import _CheckedFile
from gridswarm.problems.microgrid.case import full_horizons
from gridswarm.problems.microgrid.heuristic.compiling import search_pieces
from gridswarm.problems.microgrid.heuristic.window import quick_plan
from gridswarm.problems.microgrid.model.horizon import Weights
from gridswarm.search.settings import SearchSettings
from gridswarm.simulation.planners import SearchPlanner
from support.cases.random_horizons import random_horizon

PLANT = """
import os, time
from pathlib import Path
from gridswarm.jit.decorators import kernel, separate

@separate
def doubled(x: float) -> float:
    if x > 100:
        raise ValueError("too much")
    return 2 * x

@separate
def faulty(x: float) -> float:
    return x.no_such_member

@kernel
def choose(x):
    return doubled(x) if x > 0 else faulty(x) if x < 0 else 0.0

@kernel
def halved(x):
    return x / 2

def first():
    choose(0.0)
    for _ in range(1200):  # until the other piece is done, so that this process does not take it
        if Path("done").exists():
            break
        time.sleep(0.1)

def second():
    halved(1.0)
    Path("done").touch()
"""

PROGRAM = """
from numba.core import errors, event
from gridswarm.jit import side_by_side
from gridswarm.jit.side_by_side import STARTED, Piece, load_side_by_side
import plant

side_by_side._cores = lambda: 2
with event.install_recorder(STARTED) as named, event.install_recorder("numba:compile") as compiled:
    load_side_by_side([Piece("one", plant.first), Piece("two", plant.second)])
    assert plant.choose(4.0) == 8 and plant.halved(3.0) == 1.5
print(*[each.data for _, each in named.buffer], "/", end=" ")
print(*[each.data["dispatcher"].__name__ for _, each in compiled.buffer if each.is_start])
for x, expected in ((200.0, ValueError), (-1.0, errors.TypingError)):
    try:
        plant.choose(x)
    except expected:
        print("raised")
"""


def test_another_process_compiles_a_piece_and_a_separate_kernel_waits_for_its_first_call(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split())

    (tmp_path / "plant.py").write_text(PLANT)
    assert run() == "one two / choose doubled raised raised"
    assert run() == "/ raised raised"


def test_code_that_another_writer_stored_under_the_same_file_name_is_not_used(tmp_path):
    file = _CheckedFile(str(tmp_path), "kernel", "stamp")
    file.save("for floats", "float code")
    (index,) = tmp_path.glob("*.nbi")
    ours = index.read_bytes()
    assert file.load("for floats") == "float code"
    index.unlink()  # as the other writer found it
    file.save("for integers", "integer code")
    index.write_bytes(ours)
    assert file.load("for floats") is None


def test_the_search_calls_every_move_with_the_types_for_which_it_was_compiled_ahead():
    for piece in search_pieces(None, {"cost": 1.0}, SearchSettings()):
        piece.load()
    moves = {place: each for place, each in separate._dispatchers.items() if "microgrid" in place[0]}
    assert all(len(each.overloads) == 1 for each in moves.values())
    for seed in range(6):
        horizon = random_horizon(seed, units=2)
        unit = horizon.offers["unit0", ""]
        ramped = replace(unit, commitment=replace(unit.commitment, ramp_up_kw_per_hour=12.0))
        quick_plan(replace(horizon, offers=horizon.offers | {("unit0", ""): ramped}), Weights(1.0, 0.0))
    assert all(len(each.overloads) == 1 for each in moves.values())


HOME = {
    "problem": "microgrid",
    "time": {"start": "2024-01-01", "days": 2},
    "market": {"price": 0.2},
    "sites": {
        "home": {
            "assets": {
                "rooms": {"type": "load", "power_kw": 1},
                "battery": {"type": "battery", "power_kw": 3, "capacity_kwh": 8},
            }
        }
    },
}
SEARCH = {"the local search", "decoding plans", "scoring plans", "the islands"}
VALUES = {"forecasts and the value of stored energy"}


@pytest.mark.parametrize(
    ("source", "overrides", "names"),
    [
        ("campus", {}, SEARCH | {"planning stores together", "unit commitment"}),
        (HOME, {}, VALUES),
        (
            HOME,
            {"sites.home.grid": {"peak_charge_per_kw": 10}},
            SEARCH | VALUES | {"planning stores together", "demand charges"},
        ),
    ],
)
def test_a_simulation_compiles_only_what_its_sites_need(source, overrides, names):
    case = gridswarm.load(source, overrides).case
    assert {each.name for each in SearchPlanner.kernels(case, full_horizons(case.district).values())} == names
