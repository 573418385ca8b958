"""Each algorithm's own keys. The defaults are those of the paper that it comes from, where it gives them."""

from typing import Annotated

from pydantic import Field

from gridswarm.inputs.spec import Count, NonNegative, Positive, Share, Spec

AtLeastOne = Annotated[Count, Field(ge=1)]


class SwarmTuning(Spec):
    inertia_start: NonNegative = 0.9
    """The inertia at the start. `fsapso` keeps its inertia between this and `inertia_end`."""
    inertia_end: NonNegative = 0.4
    """The inertia when the budget is spent."""
    c1: NonNegative = 2.0
    """The pull towards a particle's own best."""
    c2: NonNegative = 2.0
    """The pull towards the swarm's best."""
    max_speed: Positive = 0.2
    """The longest step, as a share of each variable's range."""


class GeneticTuning(Spec):
    tournament: AtLeastOne = 2
    """How many members compete to be a parent."""
    crossover: Share = 0.9
    """The chance that two parents are crossed."""
    mutation: Share | None = None
    """The chance that a variable mutates; by default one over the number of variables, but at most a half."""
    crossover_index: NonNegative = 15.0
    """The distribution index of simulated binary crossover: the larger, the nearer to its parents a child."""
    mutation_index: NonNegative = 20.0
    """The distribution index of polynomial mutation: the larger, the shorter the steps."""


class GaTuning(GeneticTuning):
    survivors: Count = 2
    """How many of the best members pass unchanged into the next generation."""


class DeTuning(Spec):
    renew_scale: Share = 0.1
    """The chance that a member tries a new scale factor."""
    renew_crossover: Share = 0.1
    """The chance that a member tries a new crossover rate."""


class HsTuning(Spec):
    memory_rate: Share = 0.85
    """The chance that a variable is taken from the memory (HMCR)."""
    pitch_start: Share = 0.2
    """The pitch adjusting rate at the start."""
    pitch_end: Share = 0.99
    """The pitch adjusting rate when the budget is spent (a stand-in: the paper's is no probability)."""
    bandwidth_start: Positive = 0.9
    """The largest pitch step at the start: in a variable's unit, or in hundredths of a range below 100."""
    bandwidth_end: Positive = 0.45
    """The largest pitch step when the budget is spent."""


class AbcTuning(Spec):
    limit: AtLeastOne | None = None
    """Failed visits after which a food source is left; by default the sources times the variables."""


class GsaTuning(Spec):
    gravity: Positive = 100.0
    """The gravitational constant at the start, in hundredths of each variable's range."""
    decay: NonNegative = 20.0
    """Gravity falls as exp(-decay x the share of the budget spent)."""


class PsogsaTuning(GsaTuning):
    gravity: Positive = 10.0
    """The gravitational constant at the start, in hundredths of each variable's range."""
    c1: NonNegative = 0.5
    """The weight of the gravitational acceleration."""
    c2: NonNegative = 1.5
    """The pull towards the best candidate so far."""


class IcaTuning(Spec):
    empires: AtLeastOne | None = None
    """The empires at the start; by default a tenth of the countries."""
    beta: Positive = 2.0
    """A colony moves up to this many times its distance to its imperialist."""
    colony_weight: NonNegative = 0.02
    """The weight of its colonies' mean cost in an empire's total cost."""
    revolution: Share = 0.1
    """The chance that a colony revolts, and draws some of its variables anew."""


class MicaTuning(Spec):
    empires: AtLeastOne | None = None
    """The empires at the start; by default a tenth of the countries."""
    beta_imperialist: NonNegative = 1.3
    """A colony moves up to this many times its distance to its imperialist."""
    beta_colony: NonNegative = 0.7
    """A colony also moves up to this many times its distance to its empire's best colony."""
    colony_weight: NonNegative = 0.02
    """The weight of its colonies' mean cost in an empire's total cost."""
    replaced: Share = 0.4
    """The share of each empire's colonies, the weakest, that is replaced in every generation."""
