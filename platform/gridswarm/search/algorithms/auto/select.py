"""The default: the problem's own local search, or adaptive differential evolution with restarts."""

from importlib import import_module

from gridswarm.search.epoch import Epoch


def run(epoch: Epoch) -> None:
    name = "memetic" if epoch.task.improvable else "pareto" if epoch.island.whole_front else "shade"
    import_module(f"gridswarm.search.algorithms.auto.{name}").run(epoch)
