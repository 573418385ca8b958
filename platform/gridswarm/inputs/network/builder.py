"""Buses and branches as a reader finds them, and the checks that turn them into a network."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.messages import counted, listed, printable
from gridswarm.inputs.network.model import Limits, Network, PricedGenerator, open_ended

Blame = Callable[[str], Mistake]
"""Makes a mistake at the place in the file that something came from."""

_MOST_LISTED = 40


@dataclass
class Bus:
    id: str
    blame: Blame
    kv: float = math.nan
    load_kva: complex = 0j
    generation_kva: complex = 0j
    shunt: complex = 0j
    is_source: bool = False
    set_pu: float = math.nan
    set_angle_deg: float = 0.0
    min_pu: float = 0.0
    max_pu: float = math.inf
    source_kva: float = math.inf
    current_load: complex = 0j
    impedance_load: complex = 0j
    is_equivalent: bool = False

    @property
    def needs_supply(self) -> bool:
        return bool(self.load_kva or self.generation_kva or self.shunt.real) or not math.isnan(self.set_pu)


@dataclass
class Branch:
    id: str
    blame: Blame
    ends: tuple[str, str]
    impedance: complex = 0j
    charging: complex = 0j
    tap: complex = 1 + 0j
    closed: bool = True
    switchable: bool = True
    live_bus: str | None = None
    length_km: float = math.nan
    failures_per_year: float = math.nan
    max_a: float = math.inf
    max_kva: float = math.inf


@dataclass
class Draft:
    """What a reader hands over, in the units of `Network`."""

    name: str
    no_source: Mistake  # what to say if no bus is one
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    mistakes: list[Mistake] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    priced_generators: list[PricedGenerator] = field(default_factory=list)

    def drop_buses(
        self, ids: set[str], why: str = "out of service, and left out with all that is on them"
    ) -> None:
        """Leave out these buses and their branches, with a note."""
        if ids:
            self.buses = [bus for bus in self.buses if bus.id not in ids]
            self.branches = [branch for branch in self.branches if ids.isdisjoint(branch.ends)]
            self.priced_generators = [each for each in self.priced_generators if each.bus not in ids]
            self.notes.append(f"{why}: bus {listed(sorted(ids))}.")

    def drop_unfed_buses(self) -> None:
        """Leave out the buses that no closed branch feeds, unless one of them has load or generation."""
        buses, neighbours = {bus.id: bus for bus in self.buses}, defaultdict(list)
        for start, end in (branch.ends for branch in self.branches if branch.closed):
            neighbours[start].append(end)
            neighbours[end].append(start)
        reached = [bus.id for bus in self.buses if bus.is_source]
        unfed = buses.keys() - reached
        for bus in reached:
            found = unfed.intersection(neighbours[bus])
            reached += found
            unfed -= found
        if any(buses[bus].needs_supply for bus in unfed):
            return
        for branch in self.branches:
            if branch.live_bus is not None and not unfed.isdisjoint(branch.ends):
                turns = abs(branch.tap) ** 2 if branch.live_bus == branch.ends[0] else 1.0
                buses[branch.live_bus].shunt += open_ended(branch.impedance, branch.charging) / turns
        self.drop_buses(unfed, "unfed and without load, so left out")

    def make_loads_constant(self) -> None:
        if varying := [bus for bus in self.buses if bus.current_load or bus.impedance_load]:
            self.notes.append(
                f"the load at bus {listed(bus.id for bus in varying)} depends on the voltage. "
                "This kind of problem takes it as the constant power that it draws at 1 pu."
            )
        for bus in varying:
            bus.current_load = bus.impedance_load = 0j

    def network(self) -> Network:
        """Raises InputError with every mistake."""
        mistakes = [*self.mistakes, *self._bus_mistakes(), *self._branch_mistakes()]
        if len(mistakes) > _MOST_LISTED:
            more = f"{counted(len(mistakes) - _MOST_LISTED, 'more mistake')} follow. Mend those above first."
            mistakes[_MOST_LISTED:] = [replace(mistakes[_MOST_LISTED], message=more)]
        if mistakes:
            raise InputError(mistakes)
        return _assemble(self)

    def _bus_mistakes(self) -> Iterable[Mistake]:
        yield from _id_mistakes("Bus", self.buses)
        if not any(bus.is_source for bus in self.buses):
            yield self.no_source
        if len(self.buses) > size_limits.BUSES:
            message = f"The network has {len(self.buses):,} buses, above the limit of {size_limits.BUSES:,}. Split it."
            yield replace(self.no_source, message=message)
        for bus in self.buses:
            name = f"Bus {printable(bus.id)}"
            if bus.kv <= 0 or bus.kv == math.inf:
                yield bus.blame(f"{name} has a base voltage of {bus.kv:g} kV. Give one above 0.")
            if not cmath.isfinite(bus.load_kva + bus.generation_kva + bus.shunt + bus.set_angle_deg):
                yield bus.blame(f"{name} has a power or an angle that is not a finite number. Give a number.")
            if (bus.is_source or not math.isnan(bus.set_pu)) and not 0 < bus.set_pu < 2:
                yield bus.blame(f"{name} holds a voltage of {bus.set_pu:g} pu. Give it per unit, near 1.")
            if not bus.min_pu <= bus.max_pu:
                yield bus.blame(
                    f"{name} must lie between {bus.min_pu:g} and {bus.max_pu:g} pu. Swap the limits."
                )

    def _branch_mistakes(self) -> Iterable[Mistake]:
        yield from _id_mistakes("Branch", self.branches)
        known = {bus.id for bus in self.buses}
        if not self.branches:
            yield replace(
                self.no_source, message="The network has no branches. Add those that join its buses."
            )
        for branch in self.branches:
            name = f"Branch {printable(branch.id)}"
            unknown = [printable(end) or "(blank)" for end in branch.ends if end not in known]
            for end in unknown:
                yield branch.blame(
                    f"{name} ends at bus {end}, which is not among the buses. Add it, or mend the id."
                )
            if unknown:
                continue
            if branch.ends[0] == branch.ends[1]:
                yield branch.blame(
                    f"{name} joins bus {printable(branch.ends[0])} to itself. Mend one of its ends."
                )
            if not cmath.isfinite(branch.impedance + branch.charging + branch.tap) or branch.tap == 0:
                yield branch.blame(
                    f"{name} has an impedance or a ratio that is not a finite number. Give a number."
                )


def _id_mistakes(kind: str, items: Sequence[Bus] | Sequence[Branch]) -> Iterable[Mistake]:
    seen: set[str] = set()
    for item in items:
        if not item.id:
            yield item.blame(f"A {kind.lower()} has no id. Give it one.")
        elif item.id in seen:
            yield item.blame(
                f"{kind} {printable(item.id)} is listed twice. Give each {kind.lower()} an id of its own."
            )
        seen.add(item.id)


def _assemble(draft: Draft) -> Network:
    buses, branches = draft.buses, draft.branches

    def of_buses(attribute: str, kind: type = float) -> Any:
        return np.array([getattr(bus, attribute) for bus in buses], dtype=kind)

    def of_branches(attribute: str, kind: type = float) -> Any:
        return np.array([getattr(branch, attribute) for branch in branches], dtype=kind)

    index = {bus.id: place for place, bus in enumerate(buses)}
    load, generation = of_buses("load_kva", complex), of_buses("generation_kva", complex)
    is_source = of_buses("is_source", bool)
    return Network(
        name=draft.name,
        buses=tuple(index),
        kv=of_buses("kv"),
        load_kw=load.real.copy(),
        load_kvar=load.imag.copy(),
        current_load=of_buses("current_load", complex),
        impedance_load=of_buses("impedance_load", complex),
        generation_kw=generation.real.copy(),
        generation_kvar=generation.imag.copy(),
        shunt=of_buses("shunt", complex),
        is_source=is_source,
        set_pu=of_buses("set_pu"),
        set_angle_deg=of_buses("set_angle_deg"),
        is_equivalent=of_buses("is_equivalent", bool),
        branches=tuple(branch.id for branch in branches),
        from_bus=np.array([index[branch.ends[0]] for branch in branches]),
        to_bus=np.array([index[branch.ends[1]] for branch in branches]),
        closed=of_branches("closed", bool),
        switchable=of_branches("switchable", bool),
        impedance=of_branches("impedance", complex),
        charging=of_branches("charging", complex),
        tap=of_branches("tap", complex),
        live_bus=np.array([index.get(branch.live_bus or "", -1) for branch in branches]),
        length_km=of_branches("length_km"),
        failures_per_year=of_branches("failures_per_year"),
        limits=Limits(
            min_pu=np.where(is_source, 0.0, of_buses("min_pu")),
            max_pu=np.where(is_source, np.inf, of_buses("max_pu")),
            source_kva=np.where(is_source, of_buses("source_kva"), np.inf),
            max_a=of_branches("max_a"),
            max_kva=of_branches("max_kva"),
        ),
        priced_generators=tuple(draft.priced_generators),
    )
