"""What the search needs to know of a problem."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from gridswarm.arrays import Floats, Ints

if TYPE_CHECKING:
    from gridswarm.search.random import Stream


class Space(NamedTuple):
    """The box in which candidates lie; each field has shape (variables,). A problem does its own rounding."""

    lower: Floats
    upper: Floats


class Batch(NamedTuple):
    """Candidates and their scores, in C-ordered arrays that a problem fills in place."""

    candidates: Floats  # (count, variables)
    objectives: Floats  # (count, objectives), in the objectives' own units; lower is better
    violation: Floats  # (count,): 0 where every rule holds, and larger the further from it

    @classmethod
    def unscored(cls, candidates: Floats, objectives: int) -> "Batch":
        """A copy of the candidates, with room for their scores."""
        count = len(candidates)
        return cls(np.array(candidates, float, order="C"), np.zeros((count, objectives)), np.zeros(count))


class Goal(NamedTuple):
    """How objectives become one value: the least `weights @ objectives` with none above its cap."""

    weights: Floats  # (objectives,)
    caps: Floats  # (objectives,), infinite where there is none

    @classmethod
    def uncapped(cls, weights: Floats) -> "Goal":
        return cls(weights, np.full(len(weights), np.inf))

    def by_name(self, objectives: Iterable[str]) -> tuple[dict[str, float], dict[str, float]]:
        """The weights, and the caps that there are."""
        rows = list(zip(objectives, self.weights.tolist(), self.caps.tolist(), strict=True))
        return {name: weight for name, weight, _ in rows}, {
            name: cap for name, _, cap in rows if cap < np.inf
        }

    def widened(self, columns: Ints | list[int], objectives: int) -> "Goal":
        """The same goal among more objectives, of which its own are `columns`. The others do not count."""
        whole = Goal.uncapped(np.zeros(objectives))
        whole.weights[columns], whole.caps[columns] = self
        return whole


class Budget(NamedTuple):
    """What a search for one goal spends where the user has not said."""

    evaluations: int  # over all islands
    islands: int = 4
    epochs: int = 10
    stagnation: int | None = None  # `auto` stops after this many epochs with no gain
    descent: int = 100  # what `auto` lets `improve` spend on each child
    breeding: float = 0.3  # the share of the budget that goes on children; the rest goes on the elite's kicks


class Problem(Protocol):
    """Plain picklable data, so that it can be sent to workers. It keeps nothing from one call to the next."""

    @property
    def space(self) -> Space: ...

    @property
    def objectives(self) -> tuple[str, ...]: ...

    @property
    def effort(self) -> Budget: ...

    def evaluate(self, batch: Batch) -> None:
        """Decode and score every candidate, leaving the candidates as they are."""


class Improvable(Protocol):
    """A problem with a local search of its own, which `auto` uses."""

    def improve(self, batch: Batch, goal: Goal, evaluations: int, random: "Stream") -> int:
        """Replace each candidate by one no worse for the goal, score it, and return the evaluations spent.

        The scores need not be set on entry; on return they are exactly what `evaluate` would give. Each
        candidate may use up to `evaluations` (at least 1): it descends to a local optimum, and what is left
        goes on kicks, each followed by a descent.
        """


class Repairable(Protocol):
    """A problem that can write its decoder's repairs back, for the algorithms whose papers do so."""

    def repair(self, batch: Batch) -> None:
        """Like `evaluate`, but move each candidate to the plan that it decodes to."""


class Compiled(Protocol):
    """A problem whose batches are so quick that the calls from Python weigh, and which kernels can call instead."""

    def compiled_evaluation(self) -> tuple[int, Floats] | None:
        """The address and the data for `jit.callback.evaluate_at`, which then does what `evaluate` does; or None."""
