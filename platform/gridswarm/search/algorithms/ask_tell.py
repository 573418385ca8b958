"""The interface of a user's algorithm, and the loop that runs one on an island."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gridswarm.arrays import Floats
from gridswarm.inputs.scenario.registry import options_of
from gridswarm.user_code import at_fault, plain_state, raised

if TYPE_CHECKING:
    from gridswarm.search.epoch import Epoch

_GIVEN = ("lower", "upper", "random", "progress")


class Algorithm:
    """A search on one island: `start` once, then `ask` and `tell` by turns until the budget is spent.

    Its state is the attributes that it sets. Keep them to numbers, text, lists, dicts with text keys and
    arrays: they move between processes, and into checkpoints. `search.options` sets its class attributes.
    """

    population: int = 50
    """How many candidates to ask for at once, if the algorithm cares to know. `search.population` sets it."""
    lower: Floats
    """Each variable's least value, shape (variables,)."""
    upper: Floats
    """Each variable's greatest value."""
    random: np.random.Generator
    """The only random numbers with which a run can be repeated."""
    progress: float
    """The share of the island's budget that is spent, from 0 to 1."""

    def start(self) -> None:
        """Set up the state, before the first `ask`."""

    def ask(self) -> ArrayLike:
        """The candidates to evaluate next, shape (any count, variables)."""
        raise NotImplementedError("Write a method ask(self) that returns the next candidates.")

    def tell(self, candidates: Floats, values: Floats) -> None:
        """Learn from what was evaluated.

        candidates: those asked for, in order and put within the bounds. Elites from other islands and
            known good plans arrive in place of the last rows, so take the candidates from here.
        values: shape (count,); lower is better. A candidate that breaks a rule or a cap has a value above
            1e90 that grows with the breach, so compare values rather than add them.
        """
        raise NotImplementedError("Write a method tell(self, candidates, values).")


def ask_and_tell(kind: type[Algorithm], epoch: "Epoch") -> None:
    """Run one epoch. The island's members, on which migration acts, are the best that it has evaluated."""
    island, memory = epoch.island, epoch.island.memory
    algorithm = _rebuilt(kind, epoch)
    if memory:
        arrived = (island.members.candidates != memory["members"]).any(axis=1)
        waiting = np.concatenate([memory["waiting"], island.members.candidates[arrived]])
    else:
        waiting = island.starts
        _call(algorithm, "start")
    for _ in epoch.generations():
        algorithm.progress = epoch.progress
        asked = _checked(kind, _call(algorithm, "ask"), len(epoch.lower))
        scored = epoch.pool(len(asked))
        np.clip(asked, epoch.lower, epoch.upper, out=scored.candidates)
        evaluated = min(scored.size, epoch.left)
        if room := min(len(waiting), (evaluated + 1) // 2):
            scored.candidates[evaluated - room : evaluated], waiting = waiting[:room], waiting[room:]
        epoch.score(scored)
        _keep_best(epoch, scored, max(scored.size, island.members.size))
        if evaluated == scored.size:
            _call(algorithm, "tell", scored.candidates, scored.ranks)
    own = {name: value for name, value in vars(algorithm).items() if name not in _GIVEN}
    state = plain_state(kind, own, "Draw random numbers from self.random.")
    memory.update(attributes=state, members=island.members.candidates.copy(), waiting=waiting)


def _rebuilt(kind: type[Algorithm], epoch: "Epoch") -> Algorithm:
    from gridswarm.search.random import branched

    try:
        algorithm = kind()
    except Exception as error:
        raise raised(kind, "__init__(self)", error) from error
    settings, known = epoch.settings, options_of(kind)
    vars(algorithm).update({key: value for key, value in settings.options.items() if key in known})
    algorithm.population = settings.population or algorithm.population
    vars(algorithm).update(plain_state(kind, epoch.island.memory.get("attributes", {}), ""))
    algorithm.lower, algorithm.upper = epoch.lower.copy(), epoch.upper.copy()
    algorithm.random, algorithm.progress = np.random.default_rng(branched(epoch.random)), epoch.progress
    return algorithm


def _call(algorithm: Algorithm, method: str, *arguments: object) -> Any:
    try:
        return getattr(algorithm, method)(*arguments)
    except Exception as error:
        raise raised(type(algorithm), f"{method}()", error) from error


def _checked(kind: type, asked: Any, variables: int) -> Floats:
    try:
        candidates = np.atleast_2d(np.asarray(asked, np.float64))
    except (TypeError, ValueError):
        candidates = None
    fix = f"Return an array with a row of {variables} numbers for each candidate."
    if asked is None or candidates is None:
        raise at_fault(kind, "ask", f"returned {type(asked).__name__}, not a table of numbers. {fix}")
    if candidates.ndim != 2 or candidates.shape[1] != variables or not len(candidates):
        raise at_fault(kind, "ask", f"returned shape {np.shape(asked)}. {fix}")
    if np.isnan(candidates).any():
        raise at_fault(kind, "ask", f"returned NaN. {fix}")
    return candidates


def _keep_best(epoch: "Epoch", scored: Any, count: int) -> None:
    from gridswarm.search.population import joined

    both = joined([epoch.island.members, scored])
    epoch.island.members = both.rows(np.argsort(both.ranks, kind="stable")[:count])
