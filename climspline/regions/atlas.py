"""The bundled outlines of countries and US states, by name."""

from __future__ import annotations

import difflib
import re
import unicodedata
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np
import shapely

from climspline.errors import InputError

_OTHER_NAMES = {
    "United States": ("USA", "US", "U.S.", "U.S.A.", "United States of America"),
    "Contiguous United States": ("CONUS", "Contiguous US", "Conterminous United States", "Lower 48"),
    "United Kingdom": ("UK", "U.K."),
    "Netherlands": ("Holland",),
    "France": ("Metropolitan France",),
    "Czechia": ("Czech Republic",),
    "Türkiye": ("Turkey",),
    "Côte d'Ivoire": ("Ivory Coast",),
    "Cabo Verde": ("Cape Verde",),
    "Eswatini": ("Swaziland",),
    "Myanmar": ("Burma",),
    "North Macedonia": ("Macedonia",),
    "Timor-Leste": ("East Timor",),
    "Russia": ("Russian Federation",),
    "Vietnam": ("Viet Nam",),
    "South Korea": ("Republic of Korea",),
    "Democratic Republic of the Congo": ("DR Congo", "DRC", "Congo-Kinshasa"),
    "Republic of the Congo": ("Congo-Brazzaville",),
    "United Arab Emirates": ("UAE",),
    "District of Columbia": ("Washington DC", "Washington D.C."),
    "Georgia (US state)": ("Georgia (state)", "Georgia, US", "Georgia, USA"),
}
_AMBIGUOUS = {
    "georgia": ("Georgia (country)", "Georgia (US state)"),
    "congo": ("Democratic Republic of the Congo", "Republic of the Congo"),
    "korea": ("North Korea", "South Korea"),
    "virgin islands": ("British Virgin Islands", "US Virgin Islands"),
}
_PARTS = {
    "United Kingdom": "England, Scotland, Wales, Northern Ireland, Great Britain, Britain",
    "Russia": "Siberia",
    "China": "Tibet",
    "Australia": "Tasmania",
    "United States": "New England",
}
_LARGER = (
    "Africa, America, North America, South America, Central America, Latin America, Asia, Europe, Oceania, "
    "Australasia, Arctic, Iberia, Scandinavia, Sahara, Sahel, Alps, Amazon, Atlantic, Pacific, Indian Ocean"
)
DISPUTED = {
    "China": ("Taiwan",),
    "Cyprus": ("Northern Cyprus", "Cyprus UN Buffer Zone"),
    "Serbia": ("Kosovo",),
    "Somalia": ("Somaliland",),
}
"""Land that many maps give to a country, and that has an outline of its own here."""
OVERSEAS = {
    "Denmark": ("Greenland", "Faroe Islands"),
    "Finland": ("Åland",),
    "France": ("French Guiana", "Guadeloupe", "Martinique", "Mayotte", "Réunion"),
    "Netherlands": ("Aruba", "Curaçao", "Sint Maarten"),
    "Norway": ("Svalbard",),
    "United States": (
        "Puerto Rico",
        "Guam",
        "US Virgin Islands",
        "American Samoa",
        "Northern Mariana Islands",
    ),
}
DRAWN = {
    "Morocco": "includes most of Western Sahara",
    "Western Sahara": "lacks the larger part, which is drawn in Morocco",
    "Russia": "includes Crimea",
    "Ukraine": "lacks Crimea, which is drawn in Russia",
}
"""Disputed land that has no outline of its own. Natural Earth draws the lines of actual control."""


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    """Without case, accents, punctuation or "the"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", letters.casefold().replace("&", " and "))
    return " ".join("saint" if word == "st" else word for word in words if word != "the")


@cache
def _stored() -> dict[str, Any]:
    with (resources.files("climspline") / "data/outlines/regions.npz").open("rb") as file:
        stored = dict(np.load(file))
    points = (np.cumsum(stored["steps"], axis=1) * stored["step"]).T
    offsets = tuple(np.r_[0, np.cumsum(stored[part])] for part in ("rings", "polygons", "regions"))
    shapes = shapely.from_ragged_array(
        shapely.GeometryType.MULTIPOLYGON, np.ascontiguousarray(points), offsets
    )
    return dict(zip(stored["names"].tolist(), shapes, strict=True))


def all_outlines() -> list[Any]:
    """Together they are all the land."""
    return list(_stored().values())


def find_outline(name: str) -> tuple[str, Any]:
    """The usual spelling of a country or US state, and its outline."""
    known = {_key(usual): usual for usual in _stored()}
    known |= {_key(other): usual for usual, others in _OTHER_NAMES.items() for other in others}
    key = _key(name)
    if key in _AMBIGUOUS:
        raise InputError(f"The region {name!r} is ambiguous. Use {' or '.join(map(repr, _AMBIGUOUS[key]))}.")
    if key not in known:
        raise InputError(
            f"Unknown region {name!r}.{_hint(key, known)} Use 'global', 'land', 'ocean', a country or US "
            "state "
            "in English, a box such as {'lat': (20, 60), 'lon': (-10, 30)}, or a .shp, .gpkg or .geojson "
            "file."
        )
    return known[key], _stored()[known[key]]


def _hint(key: str, known: dict[str, str]) -> str:
    """What may have been meant. A name that merely rhymes with another is no slip of the pen."""
    for country, parts in _PARTS.items():
        if key in map(_key, parts.split(", ")):
            return f" It is part of {country!r}, and has no outline of its own here."
    if key in map(_key, _LARGER.split(", ")):
        return (
            " There are no outlines of continents, seas or landscapes, but a list of countries is one region."
        )
    known = known | {word: word for word in ("global", "land", "ocean")}
    close = [
        other
        for other in difflib.get_close_matches(key, known, n=3, cutoff=0.8)
        if other[0] == key[0] or other[1:] == key[1:]
    ]
    close = close or [other for other in known if len(key) > 3 and f" {key} " in f" {other} "][:3]
    guesses = " or ".join(dict.fromkeys(repr(known[other]) for other in close))
    return guesses and f" Did you mean {guesses}?"
