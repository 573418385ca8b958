"""A wind turbine's power curve, as a share of its rating (Giorsetto and Utsurogi, 1983).

With w = (v - cut_in) / (rated - cut_in) for the speed v at the hub, and m = ((cut_in + rated) / (2 rated))^3,

    share = w + (2 - 4 m) w (w - 1)    from cut-in to rated speed;  1 from there to cut-out;  otherwise 0
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.inputs.spec import NonNegative, Positive, Spec


class TurbineSpeeds(Spec):
    """The three wind speeds that shape a turbine's curve."""

    cut_in_m_per_s: NonNegative = 4.0
    """Wind speed at which output starts, in m/s. The default is a stand-in."""
    rated_m_per_s: Positive = 12.0
    """Wind speed at which output reaches the rating, in m/s. The default is a stand-in."""
    cut_out_m_per_s: Positive = 25.0
    """Wind speed from which the turbine is stopped, in m/s. The default is a stand-in."""

    def speed_mistakes(self) -> Iterator[tuple[str, str]]:
        """Each key that is out of order, with a message that continues it."""
        for lower, upper in pairwise(("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s")):
            slow, fast = getattr(self, lower), getattr(self, upper)
            if slow >= fast and lower in self.model_fields_set:
                yield lower, f"is {slow:g}, not below {upper} ({fast:g}). Lower it, or raise {upper}."
            elif slow >= fast:
                yield upper, f"is {fast:g}, not above {lower} ({slow:g}). Raise it, or lower {lower}."


def wind_share(speed_m_per_s: Floats, turbine: TurbineSpeeds) -> Floats:
    """Output over rating at each hub-height speed: a parabola from cut-in to rated, then flat to cut-out."""
    start, rated = turbine.cut_in_m_per_s, turbine.rated_m_per_s
    # The parabola is 0 at cut-in and 1 at rated speed, and meets the cube law half way between them.
    middle = ((start + rated) / (2 * rated)) ** 3
    way = _within_unit((speed_m_per_s - start) / (rated - start))
    share = _within_unit(way + (2 - 4 * middle) * way * (way - 1))
    return share * (speed_m_per_s < turbine.cut_out_m_per_s)


def _within_unit(values: Floats) -> Floats:
    """Held between 0 and 1. On the few values of a simulated step, `np.clip` takes twice as long."""
    return np.minimum(np.maximum(values, 0.0), 1.0)
