"""The CF attributes of the things that stations measure. Readers name an element, and a fit reads these."""

from __future__ import annotations


def attributes(element: str, units: str) -> dict[str, str]:
    """The attributes of one of `ATTRIBUTES`, in `units`."""
    return ATTRIBUTES[element] | {"units": units}


def _element(long_name: str, standard_name: str = "", method: str = "") -> dict[str, str]:
    attrs = {
        "long_name": long_name,
        "standard_name": standard_name,
        "cell_methods": method and f"time: {method}",
    }
    return {key: value for key, value in attrs.items() if value}


_PRECIPITATION = "lwe_thickness_of_precipitation_amount"
# A daily maximum has no method, since it is averaged over a month. The highest value of a month has one.
ATTRIBUTES = {
    "tas": _element("mean temperature", "air_temperature", "mean"),
    "tasmax": _element("daily maximum temperature", "air_temperature"),
    "tasmin": _element("daily minimum temperature", "air_temperature"),
    "temperature": _element("air temperature", "air_temperature", "point"),
    "highest_temperature": _element("highest temperature", "air_temperature", "maximum"),
    "lowest_temperature": _element("lowest temperature", "air_temperature", "minimum"),
    "ground_minimum": _element("temperature near the ground at its daily low", "air_temperature"),
    "dew_point": _element("dew point", "dew_point_temperature"),
    "degree_days": _element("degree days", method="sum"),
    "pr": _element("precipitation", _PRECIPITATION, "sum"),
    "heaviest_precipitation": _element("heaviest precipitation", _PRECIPITATION, "maximum"),
    "evaporation": _element("evaporation", "lwe_thickness_of_water_evaporation_amount", "sum"),
    "snowfall": _element("snowfall", "thickness_of_snowfall_amount", "sum"),
    "snow_depth": _element("snow depth", "surface_snow_thickness"),
    "snow_water": _element("water in the snow cover", "lwe_thickness_of_surface_snow_amount", "point"),
    "greatest_snow": _element("greatest fall or depth of snow", method="maximum"),
    "days": _element("number of days", method="sum"),
    "duration": _element("duration", method="sum"),
    "sunshine": _element("sunshine", "duration_of_sunshine", "sum"),
    "radiation": _element("global radiation", "surface_downwelling_shortwave_flux_in_air", "mean"),
    "irradiation": _element("global irradiation", method="sum"),
    "cloud": _element("cloud cover", method="mean"),
    "visibility": _element("visibility", "visibility_in_air", "point"),
    "humidity": _element("relative humidity", "relative_humidity"),
    "vapour_pressure": _element("vapour pressure", "water_vapor_partial_pressure_in_air"),
    "pressure": _element("pressure at the station", "surface_air_pressure"),
    "sea_level_pressure": _element("pressure at sea level", "air_pressure_at_mean_sea_level"),
    "wind_speed": _element("wind speed", "wind_speed"),
    "gust": _element("gust", "wind_speed_of_gust"),
    "highest_gust": _element("highest gust", "wind_speed_of_gust", "maximum"),
    "wind_direction": _element("wind direction", "wind_from_direction"),
}
