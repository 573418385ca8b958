"""Photovoltaic panels."""

import numpy as np

from gridswarm.agents import Window
from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.model.asset_keys import SolarKeys
from gridswarm_actors.renewable import Renewable

_RATED_W_PER_M2 = 1000


class Solar(Renewable):
    Keys = SolarKeys

    def from_weather(self, window: Window) -> Floats:
        share = np.minimum(window.see(self.series["irradiance_w_per_m2"]) / _RATED_W_PER_M2, 1.0)
        return float(self.keys.peak_kw) * share
