"""Photovoltaic panels."""

from typing import Annotated, TypeAlias

import numpy as np

from gridswarm.agents import Window
from gridswarm.arrays import Floats
from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import NonNegative
from gridswarm.problems.microgrid.model.asset_keys import Faults, Measure
from gridswarm_actors.renewable import Renewable, RenewableKeys

_RATED_W_PER_M2 = 1000

# Pyranometers read a little below zero at night.
_IrradianceSeries: TypeAlias = Annotated[Series, Measure("W/m2", 0.0, clip=True)]


class SolarKeys(RenewableKeys):
    peak_kw: NonNegative | None = None
    """Its output at 1000 W/m2 and above."""
    irradiance_w_per_m2: _IrradianceSeries | None = None
    """The irradiance on the panels."""

    def mistakes(self) -> Faults:
        return self._one_source("peak_kw", "irradiance_w_per_m2")


class Solar(Renewable):
    """PV panels, whose available power A (kW) follows the irradiance G (W/m2) on their plane.

    A[t] = peak_kw * min(G[t] / 1000, 1)
    """

    Keys = SolarKeys

    def from_weather(self, window: Window) -> Floats:
        share = np.minimum(window.see(self.series["irradiance_w_per_m2"]) / _RATED_W_PER_M2, 1.0)
        return float(self.keys.peak_kw) * share
