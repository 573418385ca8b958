"""Wind turbines."""

from typing import Annotated, TypeAlias

from gridswarm.agents import Window
from gridswarm.arrays import Floats
from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import NonNegative, Positive
from gridswarm.problems.microgrid.model.asset_keys import Faults, Measure
from gridswarm.problems.wind import TurbineSpeeds, wind_share
from gridswarm_actors.renewable import Renewable, RenewableKeys

_SHEAR = 1 / 7

_SpeedSeries: TypeAlias = Annotated[Series, Measure("m/s", 0.0)]


class WindFarmKeys(RenewableKeys, TurbineSpeeds):
    rated_kw: NonNegative | None = None
    """Its output at rated speed."""
    speed_m_per_s: _SpeedSeries | None = None
    """The wind speed."""
    measured_at_m: Positive | None = None
    """The height of the speeds. Leave out both heights for speeds at the hub."""
    hub_height_m: Positive | None = None
    """The height of the hub. Speed grows with the seventh root of height."""

    def mistakes(self) -> Faults:
        yield from self._one_source("rated_kw", "speed_m_per_s")
        yield from self.speed_mistakes()
        if (self.measured_at_m is None) != (self.hub_height_m is None):
            absent = "measured_at_m" if self.measured_at_m is None else "hub_height_m"
            yield (
                absent,
                "is missing. Give both measured_at_m and hub_height_m, or neither for speeds at the hub.",
            )


class WindFarm(Renewable):
    """Turbines, whose available power A (kW) follows the wind speed v (m/s), lifted to the hub by the power law.

        A[t] = rated_kw * share(v[t] * (hub_height_m / measured_at_m) ^ (1/7))

    `share` is the power curve of `problems/wind.py`: 0 below cut-in and from cut-out, and 1 from rated speed.
    """

    Keys = WindFarmKeys
    wind = True

    def from_weather(self, window: Window) -> Floats:
        keys = self.keys
        lift = (keys.hub_height_m / keys.measured_at_m) ** _SHEAR if keys.hub_height_m else 1.0
        return float(keys.rated_kw) * wind_share(window.see(self.series["speed_m_per_s"]) * lift, keys)
