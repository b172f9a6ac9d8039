"""What people call latitude, longitude and elevation, and how they mark them as unknown.

Datasets and tables are read by these same lists. Names are in the form that `spelling` gives, surest first.
"""

from __future__ import annotations

import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np

LATITUDES = (
    "lat latitude latdd latdeg latitudedeg latn stationlat stationlatitude stnlat lats latitudes navlat xlat "
    "clat tlat geolat latrho latcell lat0"
)
LONGITUDES = (
    "lon longitude long lng londd londeg longitudedeg lone stationlon stationlongitude stnlon lons "
    "longitudes navlon xlong xlon clon tlong tlon geolon lonrho loncell lon0"
)
WESTWARD_LONGITUDES = "lonw longw longitudew longitudewest"
ELEVATIONS = (
    "elevation elev altitude alt orog orography topo topography dem stnelev stationelevation stationaltitude "
    "stationheight hsurf"
)
# These yield to the names above, since some have other meanings: airports' "alti" is a pressure.
RARER_LATITUDES = (
    "declatva latitud latitudine breite geobreite geogrbreite breitengrad latd latdegrees latitudedegrees"
)
RARER_LONGITUDES = (
    f"longdd declongva longitud {WESTWARD_LONGITUDES} longitudine lange geolange laenge geolaenge "
    "geogrlaenge geogrlange langengrad lond longdeg londegrees longitudedegrees"
)
RARER_ELEVATIONS = (
    "altitud altitudine alti stationshohe stationshoehe hght hgth hohe hoehe hojd hoogte quota masl hgt"
)
HEIGHTS = "height hohe hoehe hgt"
"""Words for a height, which may be the station's above the sea or a sensor's above the ground."""

UNKNOWN_POSITIONS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 999.0, 999.9, 9999.0)
UNKNOWN_LATITUDES = (-99.0, -99.9, -99.99, 99.9, 99.99)
_UNKNOWN_ELEVATIONS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32768.0, 9999.0, 9999.9, 99999.0)
_SENSOR_HEIGHTS = (1.2, 1.25, 1.5, 2, 3, 10)  # in metres: the standard heights of screens and anemometers


@lru_cache(maxsize=4096)
def spelling(name: object) -> str:
    """A name in lower case, without accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", str(name).lower().replace("º", ""))
    return "".join(letter for letter in letters if letter.isalnum())


def known_elevations(stated: Any) -> Any:
    """Stations' elevations as they were written, in any units, with NaN for the codes that mean unknown."""
    is_code = np.isin(np.round(np.asarray(stated, float), 2), _UNKNOWN_ELEVATIONS)
    return np.where(is_code, np.nan, stated)[()]


def are_sensor_heights(metres: Any) -> bool:
    """Whether heights are all among the usual ones of instruments, or are all the same few metres."""
    heights = np.unique(np.round(np.asarray(metres, float), 2))
    heights = heights[np.isfinite(heights)]
    is_one_mast = heights.size == 1 and 0 <= heights[0] <= max(_SENSOR_HEIGHTS)
    return bool(is_one_mast or (heights.size and np.isin(heights, _SENSOR_HEIGHTS).all()))
