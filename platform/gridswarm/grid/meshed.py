"""A network in per unit, which may have loops, held voltages, shunts, line charging and taps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridswarm.arrays import Complexes, Flags, Floats, Ints

_TIE_PU = 1e-8j  # stands for no impedance: it loses nothing, and drops 1e-8 pu at 1 pu of current


@dataclass(frozen=True)
class MeshedNetwork:
    """Buses and closed branches, by index. A branch is a pi section behind a transformer at its from end."""

    injection_pu: Complexes  # (buses,) generation less load, at 1 pu
    shunt_pu: Complexes  # (buses,) admittance to ground; a capacitor's is +j
    set_pu: Floats  # (buses,) the voltage that a source or generator holds; NaN elsewhere
    is_source: Flags  # (buses,) holds its angle too, and makes up the balance
    set_angle_deg: Floats  # (buses,) read at sources only
    from_bus: Ints  # (branches,)
    to_bus: Ints  # (branches,)
    impedance_pu: Complexes  # (branches,)
    charging_pu: Complexes  # (branches,) admittance to ground, half of it at each end
    tap: Complexes  # (branches,) ratio x exp(j shift); 1 for a line
    current_load_pu: Complexes | None = None  # (buses,) the part of the load that is a constant current

    @property
    def series_pu(self) -> Complexes:
        """Each branch's series admittance."""
        return np.asarray(1 / np.where(np.abs(self.impedance_pu) < abs(_TIE_PU), _TIE_PU, self.impedance_pu))

    @property
    def free_angles(self) -> Ints:
        """The buses whose active power is given and whose angle is sought."""
        return np.flatnonzero(~self.is_source)

    @property
    def free_magnitudes(self) -> Ints:
        """The buses whose reactive power is given and whose voltage is sought."""
        return np.flatnonzero(np.isnan(self.set_pu) & ~self.is_source)

    def admittance(self) -> Any:
        """The bus admittance matrix, in compressed rows."""
        series, start, end = self.series_pu, self.from_bus, self.to_bus
        own = series + self.charging_pu / 2
        buses = np.arange(len(self.shunt_pu))
        values = [
            own / np.abs(self.tap) ** 2,
            -series / self.tap.conj(),
            -series / self.tap,
            own,
            self.shunt_pu,
        ]
        rows, columns = np.r_[start, start, end, end, buses], np.r_[start, end, start, end, buses]
        return sparse.csr_array((np.concatenate(values), (rows, columns)), shape=(len(buses), len(buses)))

    def idle_angles(self) -> Floats:
        """Each bus's angle in radians with no load, from the phase shifts on its way to a source; NaN if unfed."""
        links: list[list[tuple[int, float]]] = [[] for _ in self.shunt_pu]
        for start, end, shift in zip(self.from_bus, self.to_bus, np.angle(self.tap), strict=True):
            links[start].append((end, -shift))
            links[end].append((start, shift))
        angles = np.where(self.is_source, np.radians(self.set_angle_deg), np.nan)
        reached = np.flatnonzero(self.is_source).tolist()
        for bus in reached:
            for neighbour, shift in links[bus]:
                if np.isnan(angles[neighbour]):
                    angles[neighbour] = angles[bus] + shift
                    reached.append(neighbour)
        return angles
