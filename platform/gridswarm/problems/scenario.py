"""The keys that every kind of scenario has."""

from typing import Annotated

from pydantic import BeforeValidator

from gridswarm.inputs.sources import Sources
from gridswarm.inputs.spec import NonNegative, Spec
from gridswarm.search.settings import SearchSettings


def _blank_if_empty(text: object) -> object:
    return "" if text is None else text


class ScenarioSpec(Spec):
    problem: str
    """The kind of problem."""
    description: Annotated[str, BeforeValidator(_blank_if_empty)] = ""
    """What the scenario is about; it leads the summary and the report."""
    currency: str = ""
    """The unit of every cost."""
    objectives: dict[str, NonNegative] | str | None = None
    """What to minimise: one name, or names with their weights."""
    search: SearchSettings = SearchSettings()
    """How to search."""


def read_weights(spec: ScenarioSpec, sources: Sources, known: tuple[str, ...]) -> dict[str, float]:
    """The scenario's objectives with their weights, out of those `known`. The first of these is the default."""
    given = spec.objectives if spec.objectives is not None else known[0]
    weights = {given: 1.0} if isinstance(given, str) else dict(given)
    for name in weights.keys() - set(known):
        sources.refuse(
            ("objectives", name),
            f"is not an objective of a {spec.problem} problem. Use {' or '.join(known)}.",
        )
    if not any(weights.values()):
        sources.refuse(("objectives",), "has no weight above 0. Give one objective a weight, such as 1.")
    weights = {name: weight for name, weight in weights.items() if name in known and weight > 0}
    weights = weights or {known[0]: 1.0}
    for key, message in spec.search.mistakes(list(weights)):
        sources.refuse(("search", *key), message)
    return weights
