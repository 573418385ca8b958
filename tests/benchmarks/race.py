"""Time several ways of doing the same work, turn about, and print their ratios with the spread."""

import time
from collections.abc import Callable, Mapping

import numpy as np

Runner = Callable[[int], float]
"""Given the round's number, does the work and returns how many items (evaluations, flows) that was."""


def race(title: str, runners: Mapping[str, Runner], *, rounds: int, item: str, warm_up: bool = True) -> None:
    """Print each runner's processor seconds per item in each round. The first runner is ours.

    With `warm_up`, each runs once untimed, so that compiling and caches are left out. A ratio is taken within a
    round, whose runners met the same machine.
    """
    for runner in runners.values() if warm_up else ():
        runner(0)
    seconds = {name: np.empty(rounds) for name in runners}
    for turn in range(rounds):
        for name in list(runners)[:: -1 if turn % 2 else 1]:
            start = time.process_time()
            items = runners[name](turn)
            seconds[name][turn] = (time.process_time() - start) / items
    _show(f"{title}: processor time per {item}, median (least to most) of {rounds} rounds", seconds)


def _show(heading: str, seconds: Mapping[str, np.ndarray]) -> None:
    print(heading)
    ours, width = next(iter(seconds.values())), max(map(len, seconds))
    for name, times in seconds.items():
        line = f"  {name:<{width}}  {_spread(times, _duration)}"
        print(line if times is ours else f"{line}  {_spread(times / ours, _ratio)} times ours", flush=True)


def _spread(values: np.ndarray, written: Callable[[float], str]) -> str:
    return f"{written(np.median(values))} ({written(values.min())} to {written(values.max())})"


def _ratio(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


def _duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_ratio(seconds / size)} {unit}"
    return f"{_ratio(seconds / 1e-9)} ns"
