"""The keys of a reconfiguration scenario."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from gridswarm.inputs.network.spec import Id, NetworkSpec, VoltageSpec
from gridswarm.inputs.spec import Count, Duration, NonNegative, Number, Positive, Spec, as_list
from gridswarm.problems.scenario import ScenarioSpec

OBJECTIVES = ("loss", "cost", "ens")

Ids = Annotated[list[Id], BeforeValidator(as_list)]


class PricesSpec(Spec):
    substation_per_kwh: Number
    """The price of power from the sources. Power sent back earns the same."""
    switch_pair: NonNegative = 0.0
    """The cost, counted per hour, of closing one open branch and opening another."""


class ReliabilitySpec(Spec):
    failures_per_km_year: NonNegative | None = None
    """How often a line fails. Needed unless every branch has its own failures_per_year."""
    repair: Duration
    """How long the load beyond a fault waits, less what generators there can carry."""
    switching: Duration
    """How long the rest of the feeder waits."""
    ohm_per_km: Positive | None = None
    """Turns resistance into length, for lines whose length the files do not give."""
    interrupts: Literal["feeder", "path"] = "feeder"
    """Who waits for switching: the whole `feeder`, or only the buses on the `path` from the fault to the source."""


class GeneratorSpec(Spec):
    bus: Ids
    """Where it stands: a bus, a list of buses to choose from, or `any`."""
    max_kw: NonNegative
    """Its highest output. It gives active power only."""
    min_kw: NonNegative = 0.0
    """Its lowest output."""
    cost_per_kwh: Number | None = None
    """The price of its power. Needed where the scenario has prices."""


class SwitchingSpec(Spec):
    max_operations: Count | None = None
    """The most branches that may change state. Moving one open point takes two operations."""
    locked: Ids = []  # noqa: RUF012 (pydantic copies it)
    """Branches that must stay as they are."""
    switchable: Ids | None = None
    """The branches that have a switch, or `all`. Without it, those that have one in the network's files."""


class ReconfigurationSpec(ScenarioSpec):
    network: NetworkSpec
    """The feeder."""
    voltage: VoltageSpec | None = None
    """Limits on every bus's voltage. There are none by default."""
    prices: PricesSpec | None = None
    """What the objective `cost` needs."""
    reliability: ReliabilitySpec | None = None
    """What the objective `ens` needs."""
    generators: dict[str, GeneratorSpec] = {}  # noqa: RUF012
    """Generators whose output, and perhaps place, are to be chosen, by name."""
    switching: SwitchingSpec = SwitchingSpec()
    """Limits on what may be switched."""
    evaluate_loops: bool | None = None
    """Whether `evaluate` solves a state with loops or refuses it. By default it solves only a MATPOWER or
    pandapower file's own state."""
