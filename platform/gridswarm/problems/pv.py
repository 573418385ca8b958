"""A PV array's output from the weather on the ground, by pvlib. The models are close to those of NREL's PVWatts.

beam and diffuse light   as given, or else from the global irradiance (Erbs and others 1982)
light on the panels      G (W/m2), by Perez and others 1990, less reflection of the beam from the glass
cell temperature         T (C), of an open rack in a wind of 1 m/s (King and others 2004); 25 without an air's
output                   G / 1000 * (1 + temperature_coefficient * (T - 25)) * (1 - losses), for each kW of peak
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.inputs.span import Span

_SAMPLES_AN_HOUR = 6


class Sky:
    """The sun over one place. In a step with a sunrise or a sunset, it stands at the middle of the sunlit part."""

    def __init__(self, span: Span, latitude: float, longitude: float) -> None:
        import pandas as pd
        import pvlib

        def position(seconds: Floats) -> Any:
            times = pd.to_datetime(np.round(seconds).astype(np.int64), unit="s", utc=True)
            return pvlib.solarposition.ephemeris(times, latitude, longitude)

        samples = max(round(span.hours * _SAMPLES_AN_HOUR), 1)
        times_s = span.starts_s[:-1, None] + span.step_s * (np.arange(samples) + 0.5) / samples
        elevation = position(times_s.ravel())["apparent_elevation"].to_numpy().reshape(times_s.shape)
        self.night = elevation.max(axis=1) < -3
        lit = (elevation > 0) | (elevation.max(axis=1, keepdims=True) <= 0)
        sun = position((times_s * lit).sum(axis=1) / lit.sum(axis=1))
        self.zenith, self.azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        self.day = sun.index.dayofyear.to_numpy()


def output_share(sky: Sky, keys: Any, weather: Mapping[str, Floats]) -> Floats:
    """Each step's output for each kW of peak. `keys` are a solar asset's, and `weather` its series by name."""
    from pvlib import atmosphere, iam, irradiance, temperature

    ghi = weather["ghi_w_per_m2"]
    if "dni_w_per_m2" in weather:
        dni, dhi = weather["dni_w_per_m2"], weather["dhi_w_per_m2"]
    else:
        parts = irradiance.erbs(ghi, sky.zenith, sky.day)
        dni, dhi = parts["dni"], parts["dhi"]
    facing = (180.0 if keys.latitude >= 0 else 0.0) if keys.azimuth_deg is None else keys.azimuth_deg
    angles = (keys.tilt_deg, facing, sky.zenith, sky.azimuth)
    with np.errstate(invalid="ignore", divide="ignore"):
        light = irradiance.get_total_irradiance(
            *angles,
            dni * (sky.zenith < 90),
            ghi,
            dhi,
            dni_extra=irradiance.get_extra_radiation(sky.day),
            airmass=atmosphere.get_relative_airmass(sky.zenith),
            albedo=0.2,
            model="perez",
        )
        beam, diffuse = np.nan_to_num(light["poa_direct"]), np.nan_to_num(light["poa_diffuse"])
        share = (beam * iam.physical(irradiance.aoi(*angles)) + diffuse) / 1000
    if "air_temperature_c" in weather:
        rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
        cell_c = temperature.sapm_cell(beam + diffuse, weather["air_temperature_c"], 1.0, **rack)
        share = share * (1 + keys.temperature_coefficient * (cell_c - 25))
    return np.asarray(np.maximum(share, 0.0) * (1 - keys.losses))
