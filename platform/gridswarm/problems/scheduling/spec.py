"""The keys of a scheduling scenario."""

from typing import Annotated

from pydantic import Field

from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import Duration, NonNegative, Share, Spec
from gridswarm.problems.scenario import ScenarioSpec
from gridswarm.problems.thermal.units import LARGEST_FIGURE, LARGEST_MW, UnitsFile
from gridswarm.problems.wind import TurbineSpeeds

Megawatts = Annotated[NonNegative, Field(le=LARGEST_MW)]


class ReserveSpec(Spec):
    share_of_load: Share = 0.0
    """Spinning reserve needed, as a share of the load."""
    share_of_wind: Share = 0.0
    """Further reserve needed, as a share of the wind power that is used."""


class WindFarmSpec(TurbineSpeeds):
    rated_mw: Megawatts
    """The farm's greatest output."""
    speed_m_per_s: Series
    """The wind speed at the hubs in each period."""
    om_variable: Annotated[NonNegative, Field(le=LARGEST_FIGURE)] = 0.0
    """Upkeep per MWh."""


class SchedulingSpec(ScenarioSpec):
    units: UnitsFile
    """The thermal units, each of which runs or is off for a whole period."""
    period: Annotated[Duration, Field(gt=0, le=1e6)] = 720.0
    """The length of every period."""
    peak_mw: Megawatts | None = None
    """The load that load_percent is a share of."""
    load_percent: Series | None = None
    """The load in each period, as a percentage of peak_mw."""
    load_mw: Series | None = None
    """The load in each period, instead of peak_mw and load_percent."""
    reserve: ReserveSpec = ReserveSpec()
    """The spinning reserve that the running units must hold."""
    wind_farms: dict[str, WindFarmSpec] = Field(default_factory=dict)
    """The wind farms, by name."""
