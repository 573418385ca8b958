"""The `search` block of a scenario."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.messages import advice
from gridswarm.inputs.scenario.registry import Registry, name_of, portable
from gridswarm.inputs.spec import Count, NonNegative, Number, Positive, Spec, as_list, dotted, hours_of
from gridswarm.search.hyperparameters import (
    AbcTuning,
    AtLeastOne,
    DeTuning,
    GaTuning,
    GeneticTuning,
    GsaTuning,
    HsTuning,
    IcaTuning,
    MicaTuning,
    PsogsaTuning,
    SwarmTuning,
)

ALGORITHMS = Registry("gridswarm.algorithms", "Algorithm", "algorithm")

Topology: TypeAlias = Literal["ring", "star", "full", "none"]
Replacement: TypeAlias = Literal["worst", "random", "nearest"]
Method: TypeAlias = Literal["sum", "weighted", "fuzzy", "epsilon", "pareto"]

_MOST_OBJECTIVES = 8


def _algorithms(value: object) -> str:
    given = (
        value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    )
    texts = [name_of(name) if isinstance(name, type) else str(name).strip() for name in given]
    names = [name if name in ALGORITHMS else name.lower() for name in texts]
    for name in names or [""]:
        if name not in ALGORITHMS:
            raise ValueError(f"names {name!r}, which is no algorithm. {advice(name, ALGORITHMS)}")
        ALGORITHMS.check(name)
    return ",".join(names)


def _seconds(value: object) -> object:
    named = isinstance(value, str) and value.strip()[-1:].isalpha()
    return round(hours_of(str(value)) * 3600, 6) if named else value


class SearchSettings(Spec):
    algorithm: Annotated[str, BeforeValidator(_algorithms), AfterValidator(portable)] = "auto"
    """A name or `module:Class`; or several (a list, or with commas), which are dealt out over the islands."""
    islands: AtLeastOne | None = None
    """How many populations search side by side; by default the problem's own number, or 2 on a small budget."""
    evaluations: AtLeastOne | None = None
    """The budget over all islands and the whole front, never exceeded; by default it follows the problem."""
    population: Annotated[Count, Field(ge=4)] | None = None
    """The members of each island; by default the algorithm's own number."""
    topology: Topology = "ring"
    """Where elites go: to the next island, to and from the first, to all others, or nowhere."""
    interval: AtLeastOne | None = None
    """Generations between migrations; by default the problem sets the number of epochs."""
    elites: Count = 1
    """How many of its best members an island sends to each neighbour."""
    replacement: Replacement = "worst"
    """Whom an arriving elite replaces, if it is better: the worst member, a random one, or the most alike."""
    stagnation: AtLeastOne | None = None
    """Stop after this many epochs with no gain."""
    target_gap: NonNegative | None = None
    """Stop once the best plan is within this share of the lower bound, such as 0.001."""
    time_limit: Annotated[Positive, BeforeValidator(_seconds)] | None = None
    """Stop after this many seconds (or 5min, 1h). A run that stops so cannot be repeated."""
    method: Method | None = None
    """How several objectives are traded off; by default `pareto`."""
    points: Annotated[Count, Field(ge=2)] | None = None
    """Weights of `weighted` or caps of `epsilon` (11); most plans of `pareto` (100) or `fuzzy` (21)."""
    caps: dict[str, Annotated[list[Number], Field(min_length=1), BeforeValidator(as_list)]] = Field({})
    """For `epsilon`, your own cap or list of caps on any objective but the first, in place of `points`."""
    options: dict[str, Any] = Field({})
    """Settings of an algorithm of your own: new values for its class attributes."""
    pso: SwarmTuning = SwarmTuning()
    """Settings of `pso`."""
    fsapso: SwarmTuning = SwarmTuning()
    """Settings of `fsapso`."""
    ga: GaTuning = GaTuning()
    """Settings of `ga`."""
    de: DeTuning = DeTuning()
    """Settings of `de`."""
    hs: HsTuning = HsTuning()
    """Settings of `hs`."""
    abc: AbcTuning = AbcTuning()
    """Settings of `abc`."""
    gsa: GsaTuning = GsaTuning()
    """Settings of `gsa`."""
    egsa: GsaTuning = GsaTuning()
    """Settings of `egsa`."""
    psogsa: PsogsaTuning = PsogsaTuning()
    """Settings of `psogsa`."""
    ica: IcaTuning = IcaTuning()
    """Settings of `ica`."""
    mica: MicaTuning = MicaTuning()
    """Settings of `mica`."""
    nsga2: GeneticTuning = GeneticTuning()
    """Settings of `nsga2`."""

    @property
    def algorithms(self) -> list[str]:
        return self.algorithm.split(",")

    def mistakes(self, objectives: Sequence[str]) -> list[tuple[tuple[str, ...], str]]:
        """Each key that does not fit the others or these objectives, with the cause and the fix."""
        found: list[tuple[tuple[str, ...], str]] = []
        if self.islands and self.islands < len(self.algorithms):
            count = len(self.algorithms)
            cause = f"is {self.islands}, too few for {count} algorithms."
            found.append((("islands",), f"{cause} Raise it to {count}, or name fewer algorithms."))
        if len(objectives) > _MOST_OBJECTIVES and self.method != "sum":
            cause = f"cannot trade off {len(objectives)} objectives, only {_MOST_OBJECTIVES}."
            found.append((("method",), f"{cause} Add some of them up, or use method sum."))
        if self.caps and self.method != "epsilon":
            found.append((("caps",), "is used only by method epsilon. Set that method, or remove the caps."))
        for name in self.caps:
            if name not in objectives[1:]:
                cause = f"is not among the objectives that follow the first ({objectives[0]})."
                found.append((("caps", name), f"{cause} List it in objectives, after the one to minimise."))
        faults = ALGORITHMS.option_faults(self.algorithms, self.options)
        return found + [(("options", key), message) for key, message in faults]

    def check(self, objectives: Sequence[str]) -> None:
        if found := self.mistakes(objectives):
            raise InputError(Mistake(f"search.{dotted(key)} {message}") for key, message in found)
