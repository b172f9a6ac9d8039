"""The things that climate records measure, and the words and units by which each is known."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Subject:
    """One row of the table. `bounds` and `limits` are in the first of `units`."""

    name: str
    words: str  # a pattern to find in a standard name, a long name or a name
    names: str  # short names, which count only as whole words
    units: tuple[str, ...]  # one for each thing that its units may measure
    adds_up: bool = False
    bounds: tuple[float, float] = (-inf, inf)  # no value can lie beyond these
    limits: tuple[float, float] = (-inf, inf)  # a value beyond these is no measurement in these units
    made_by: str = ""  # for an index that is worked out from daily values: the kind that it is by definition


_DEPTH = ("mm", "kg m-2")
_FLOW = (*_DEPTH, "mm/day", "kg m-2 s-1")
_DAYS = ("day", "1")
_POSITIVE = (0.0, inf)
# Past the coldest air at the tropopause or in Antarctica, and the hottest desert ground.
_EARTHLY = (-110.0, 100.0)

# The first row that fits is taken, so the narrower of two comes first.
SUBJECTS = (
    Subject(
        "degree days",
        r"degree ?days?|temperature (excess|deficit|sum)|gradtag",
        "hdd cdd gdd htdd cldd",
        ("K day", "K", "degree day"),
        adds_up=True,
        bounds=_POSITIVE,
        made_by="amount",
    ),
    Subject("date", r"day of (the )?year|^(first|last) day\b|^(\w+ )?date of", "", _DAYS, made_by="state"),
    Subject(
        "share",
        r"^(fraction|proportion|percent(age)?|share) of (\w+ ){0,3}(days|nights|precip)"
        r"|precipitation fraction",
        "",
        ("1",),
        made_by="state",
    ),
    Subject("index", r"\bindex\b(?!.*number of)|standardi[sz]ed|percent(age)? of", "", ("1",)),
    Subject(
        "longest spell",
        r"\b(max\w*|longest|greatest|largest) "
        r"(\w+ ){0,2}(consecutive|spell|series|length|run)\b|^consecutive \w+ days",
        "cdd cwd cfd csu",
        ("day",),
        bounds=_POSITIVE,
        made_by="maximum",
    ),
    Subject(
        "spell",
        r"days between|^(?!.*(number of|total length|frequency|duration index))"
        r".*(spell|consecutive|season length|(mean|average) length)",
        "gsl",
        ("day",),
        bounds=_POSITIVE,
        made_by="state",
    ),
    Subject(
        "count of days",
        r"number of (\w+ ){0,3}(days|nights|periods|spells|series|waves)|days (with|of|above|below)"
        r"|(frost|wet|rain|rainy|dry|ice|summer|snow) ?days|(day|flow) frequency|frequency of events"
        r"|total length|duration index|tropical nights|air frost",
        "af fd frs wet su id tr r1mm r10mm r20mm dp01 dp10 dp1x dt00 dt32 dx32 dx70 dx90 wsdi csdi",
        _DAYS,
        adds_up=True,
        bounds=_POSITIVE,
        made_by="amount",
    ),
    Subject(
        "sunshine",
        r"sunshine|sun hours|sonnenschein|insolation|ensoleillement|zonneschijn",
        "sun sund sdk ss sq tsun ssd",
        ("h", "h/day"),
        adds_up=True,
        bounds=_POSITIVE,
    ),
    Subject(
        "direction",
        r"direction|richtung|\bdir\b|azimuth|bearing",
        "wdir winddir wd wd10 wd10m dd ddvec mwd mdir vmdr dirp drct wdf2 wdf5",
        ("degree",),
    ),
    Subject("temperature range", r"temperature range|diurnal range", "dtr", ("K",), bounds=_POSITIVE),
    Subject("derived temperature", r"(potential|brightness|equivalent|effective) temp", "theta", ("K",)),
    Subject(
        "temperature",
        r"(sea|ocean|water|soil|skin|ground|land surface|ice|snow|grass|bulb|dew ?point)\b.*temp"
        r"|^surface temperature|temp.* (soil|water|snow)|troposph|stratosph|\d ?(hpa|mb)\b",
        "sst tos ts skt lst tsl d2m td tdps dewp t850 t700 t500",
        ("degC",),
        limits=_EARTHLY,
    ),
    Subject(
        "air temperature",
        r"temp(?!o)",
        "tas tasmax tasmin t2m t2 2t tavg tave tmean tmax tmin tmp tmx tmn tg tx tn tm ta tair air sat "
        "trefht tmk txk tnk txx txn tnx tnn mx2t mn2t",
        ("degC",),
        limits=_EARTHLY,
    ),
    Subject(
        "stored water",
        r"precipitable|column|water (vapou?r|content|path|storage)|content of|soil (moisture|water)"
        r"|snow (depth|water|amount|thickness|on gr)|of surface snow|snowpack|schneeh",
        "prw tqv tcwv tcw pwat pwv iwv tpw swe snw snd snwd sd shk mrso mrsos",
        _DEPTH,
        bounds=_POSITIVE,
    ),
    Subject("water balance", r"water (balance|budget|deficit)|minus evap|\bp e\b", "", _FLOW, adds_up=True),
    Subject("evaporation", r"evapo|verdunst|sublimation", "pet aet et et0 eto evap ev24 pev", _FLOW, True),
    Subject("runoff", r"runoff|snow ?melt", "ro sro mrro mrros", _FLOW, adds_up=True),
    Subject(
        "snowfall", r"snow ?fall|(new|total|fresh) snow|neuschnee", "prsn sf nsh", _FLOW, True, _POSITIVE
    ),
    Subject(
        "precipitation",
        r"pr[eé]cip|prectot|prcp|(?<![a-z])rain|niederschlag|neerslag|nederb|nedb[oø]r|pluie|pluvio|lluvia|chuva"
        r"|pioggia|\bregen|opad|\brre\d|\brka\d",
        "pr pre prec ppt tp rr rsk rs rrr prate prect apcp cp lsp rx1day rx5day emxp "
        "prmax maxpr r95ptot r99ptot",
        _FLOW,
        adds_up=True,
        bounds=_POSITIVE,
    ),
    Subject(
        "relative humidity",
        r"rel\w* ?(humid|feucht)|^humidity$|luftfeucht",
        "hurs hur rh rhum rh2m relh upm hu ug",
        ("%",),
        bounds=(0, 100),
        limits=(-200, 200),  # models report supersaturation over ice
    ),
    Subject(
        "specific humidity", r"specific humidity|mixing ratio", "huss hus shum", ("1",), False, _POSITIVE
    ),
    Subject(
        "fraction",
        r"area fraction|(ice|cloud|snow) ?(area )?(conc|cover|frac|amount)|cloudiness|albedo|bedeckung",
        "siconc sic aice icec ci clt tcc cld tcdc snc",
        ("%",),
        bounds=(0, 100),
        limits=(-200, 200),  # retrievals overshoot, and a hidden sky is nine eighths
    ),
    Subject(
        "wind speed",
        r"^(?!.*(ward|zonal|meridional|component|\b[uv]\b)).*(wind ?speed|gust|windgeschw)",
        "sfcwind sfcwindmax wspd si10 ws awnd",
        ("m/s",),
        bounds=_POSITIVE,
        limits=(-150, 150),  # the strongest gust on record is 113 m/s
    ),
    Subject(
        "sea-level pressure",
        r"sea level pressure|pressure at (mean )?sea level",
        "psl slp msl mslp prmsl",
        ("hPa",),
        limits=(-1200, 1200),  # the record is 1,084 hPa; anomalies may be negative
    ),
)
# What is known from the units alone.
UNNAMED_TEMPERATURE = Subject("temperature", "", "", ("degC",), limits=_EARTHLY)
UNKNOWN = Subject("", "", "", ())
