"""Wind turbines."""

from gridswarm.agents import Window
from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.model.asset_keys import WindFarmKeys
from gridswarm.problems.wind import wind_share
from gridswarm_actors.renewable import Renewable

_SHEAR = 1 / 7


class WindFarm(Renewable):
    Keys = WindFarmKeys

    def from_weather(self, window: Window) -> Floats:
        keys = self.keys
        lift = (keys.hub_height_m / keys.measured_at_m) ** _SHEAR if keys.hub_height_m else 1.0
        return float(keys.rated_kw) * wind_share(window.see(self.series["speed_m_per_s"]) * lift, keys)
