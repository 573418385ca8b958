"""The keys of a dispatch scenario."""

from gridswarm.inputs.data_spec import TableFile
from gridswarm.inputs.spec import NonNegative, Number, Positive, Spec
from gridswarm.problems.scenario import ScenarioSpec
from gridswarm.problems.thermal.units import UnitsFile


class LossesFile(TableFile):
    """Kron's coefficients: a row and a column for each unit, by name, and optionally a column `linear`."""

    constant_mw: Number = 0.0
    """The loss that does not depend on the outputs, in MW."""
    base_mva: Positive | None = None
    """The base of a matrix that is per unit, as papers often print it. Without it the matrix is per MW."""


class TransmissionSpec(Spec):
    buses: str | None = None
    """The table of buses: bus, p_mw, q_mvar, is_source, set_pu, shunt_mvar."""
    branches: str | None = None
    """The table of branches: id, from, to, r_pu, x_pu, b_pu, tap."""
    base_mva: Positive = 100.0
    """The base of the branches' per-unit figures."""
    file: str | None = None
    """A MATPOWER case (.m) or a pandapower network (.json), instead of the two tables."""


class DispatchSpec(ScenarioSpec):
    units: UnitsFile | None = None
    """The thermal units, all of which run. Without it, the generators to which `network.file` gives costs."""
    demand_mw: NonNegative | None = None
    """The demand. With a network it may be left out; if it is given, the buses' loads are scaled to it."""
    losses: LossesFile | None = None
    """Transmission loss by Kron's formula."""
    network: TransmissionSpec | None = None
    """Transmission loss by an AC power flow of this network. Each unit then needs a `bus`."""
