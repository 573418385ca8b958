"""A balanced three-phase network, whatever file it came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridswarm.arrays import Complexes, Flags, Floats, Ints


class Limits(NamedTuple):
    """A lower limit is 0 where there is none, and an upper limit infinite."""

    min_pu: Floats  # (buses,)
    max_pu: Floats  # (buses,)
    source_kva: Floats  # (buses,)
    max_a: Floats  # (branches,) at either end
    max_kva: Floats  # (branches,) at either end


class PricedGenerator(NamedTuple):
    """A generator to which the network file gives a cost, and which a dispatch may therefore move."""

    name: str
    bus: str
    output_kw: float  # its part of the bus's `generation_kw`
    min_mw: float
    max_mw: float
    cost: tuple[float, ...] | None  # an hour: the coefficients of 1, P, P^2, ... in MW; None if no polynomial


@dataclass(frozen=True, eq=False)
class Network:
    """Impedances and admittances are per unit on 1 kVA, so that powers are in kW and kvar as they stand.

    A branch is a pi section behind an ideal transformer at its from end. At a voltage of V pu a bus's loads draw

        load + current_load (V - 1) + impedance_load (V^2 - 1)        (the ZIP model; kW + j kvar)
    """

    name: str
    buses: tuple[str, ...]
    kv: Floats  # line to line; NaN where a per-unit file gives none
    load_kw: Floats
    load_kvar: Floats
    current_load: Complexes  # the part of the load at 1 pu that is a constant current
    impedance_load: Complexes  # and the part that is a constant impedance
    generation_kw: Floats  # the file's own generators, whose output is fixed
    generation_kvar: Floats
    shunt: Complexes  # admittance to ground; a capacitor's is +j
    is_source: Flags
    set_pu: Floats  # the voltage that a source or a generator holds; NaN elsewhere
    set_angle_deg: Floats  # read at sources only
    is_equivalent: Flags  # the inner bus of an extended ward; what its branch loses is load, not loss

    branches: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    closed: Flags
    switchable: Flags
    impedance: Complexes
    charging: Complexes  # admittance to ground, half of it at each end
    tap: Complexes  # ratio x exp(j shift); 1 for a line
    live_bus: Ints  # the end that stays connected when the branch is open; -1 if neither does
    length_km: Floats  # NaN where the file gives none
    failures_per_year: Floats  # likewise

    limits: Limits
    priced_generators: tuple[PricedGenerator, ...]

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branch_index(self) -> dict[str, int]:
        return {branch: index for index, branch in enumerate(self.branches)}

    def branch_ids(self, chosen: Flags) -> list[str]:
        return [self.branches[branch] for branch in np.flatnonzero(chosen)]

    @property
    def impedance_ohm(self) -> Complexes:
        return np.asarray(self.impedance * 1000 * self.kv[self.to_bus] ** 2)

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.generation_kw

    @property
    def net_kvar(self) -> Floats:
        return self.load_kvar - self.generation_kvar

    @property
    def is_held(self) -> Flags:
        """The buses at which a generator holds the voltage with its reactive power."""
        return ~np.isnan(self.set_pu) & ~self.is_source

    @property
    def needs_supply(self) -> Flags:
        """The buses with load or generation. The others may be left unfed."""
        powers = [self.load_kw, self.load_kvar, self.generation_kw, self.generation_kvar, self.shunt.real]
        return np.asarray(np.any(powers, axis=0) | self.is_held)

    @property
    def depends_on_voltage(self) -> bool:
        """Whether some load is not a constant power."""
        return bool(self.current_load.any() or self.impedance_load.any())

    @property
    def is_line(self) -> Flags:
        """The branches that change neither the voltage level nor the ratio."""
        same_level = np.isclose(self.kv[self.from_bus], self.kv[self.to_bus], equal_nan=True)
        return np.asarray(same_level & (self.tap == 1))

    @property
    def is_plain(self) -> bool:
        """Whether there are only series impedances and constant powers, as in the DistFlow equations."""
        grounded = self.shunt.any() or self.charging.any()
        return not (grounded or (self.tap != 1).any() or self.is_held.any() or self.depends_on_voltage)

    @property
    def stub(self) -> Complexes:
        """The admittance to ground that each branch, when open, leaves at its `live_bus`."""
        seen = open_ended(self.impedance, self.charging)
        seen = np.where(self.live_bus == self.from_bus, seen / np.abs(self.tap) ** 2, seen)
        return np.where(self.live_bus < 0, 0, seen)


def open_ended(impedance: Any, charging: Any) -> Any:
    """The admittance to ground of a pi section whose far end is open."""
    half = charging / 2
    return half + half / (1 + impedance * half)
