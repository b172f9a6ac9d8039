"""Dates as people write them."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from climspline.cf.time.clock import own_clock, split_offset
from climspline.errors import InputError
from climspline.io.options import Options
from climspline.io.report import Report
from climspline.io.tables.headings import Heading, month_number

Fail = Callable[..., InputError]

_CLOCK = re.compile(
    r"(.+?)(?:T|,? +)(\d{1,2})(?::|(?=\d\d ?(?:Z|UTC|GMT|LST)))(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([AP]M)? ?"
    r"(?:Z|UTC|GMT|LST|[+-]\d\d(?::?\d\d)?)?",
    re.I,
)
_YEAR_FIRST = [
    re.compile(pattern)
    for pattern in (
        r"(\d{4})(?:\.0+)?()()",
        r"(\d{4})(\d\d)(\d\d)?(?:\.0+)?",
        r"(\d{4})[-/._ ](\d\d?)[-/._ ](\d\d?)\.?",
        r"(\d{4})[-/_ Mm](\d\d?)()",
        r"(\d{4})年(\d\d?)月(?:(\d\d?)日)?",
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4})")
MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_SHORT_YEAR = re.compile(r"(\d\d?[-/. ])?(\d\d?|[^\W\d]{3,})[-/. ]\d\d")
_WEEKDAY = re.compile(r"(?i)^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\.?,? ")
_DIGITS_TO_THE_HOUR = re.compile(r"(\d{8})(\d\d)(\d\d)?")
_SERIAL = re.compile(r"\d{1,5}(\.\d+)?")
_SEASON = re.compile(r"(\d{4})-(\d\d)/(?:(\d{4})-)?(\d\d)")
# What a refusal may suggest as date_format=, for dates that are read in no other way.
_RARE_FORMATS = ("%Y%j", "%Y-%j", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%y%j", "%Y%m%d:%H%M", "%m%Y")
NOT_A_TIME = np.datetime64("NaT", "s")


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date that could not be taken for an ordinary number, or a recent year."""
    date = _without_clock(_middle_month(text))[0]
    if re.fullmatch(r"[\d.]+", date) and date.count(".") < 2:
        return bool(re.fullmatch(r"(1[6-9]|2[0-2])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?", date))
    return bool(_YEAR_LAST.fullmatch(date) or _fields(date, dayfirst=True))


def date_headings(headings: Sequence[Heading]) -> dict[int, str]:
    """The headings that are dates or years, by position, if there are several."""
    # R puts a letter before a heading that starts with a digit.
    texts = [re.sub(r"^[XxYy](?=\d{4})", "", heading.text) for heading in headings]
    dates = {position: text for position, text in enumerate(texts) if looks_like_date(text)}
    return dates if len(dates) > 1 else {}


def clock_seconds(text: str) -> int | None:
    """The seconds since midnight of a time such as 18, 1830 UTC or 6:30 PM."""
    text = re.sub(r"(?i) ?(z|utc|gmt|lst|h)$", "", text)
    if text.isascii() and text.isdigit():
        text = f"{text}:00" if len(text) < 3 else f"{text[:-2]}:{text[-2:]}"
    rest, seconds = _without_clock(f"day {text}")
    return seconds if rest == "day" else None


def parse_dates(texts: Sequence[str], options: Options, epoch: str, report: Report, fail: Fail) -> np.ndarray:
    """The times of one column's distinct cells. NaT for a blank and for a day such as 30 February.

    Serial numbers count days from `epoch`. Clock times stay local.
    `fail` makes the error for the cell at a position.
    """
    if options.date_format:
        return _in_format(texts, options.date_format, fail)
    present = [text for text in texts if text]
    if present and all(map(_SERIAL.fullmatch, present)) and not all(map(MONTH_YEAR.fullmatch, present)):
        numbers = np.array([float(text or "nan") for text in texts])
        if np.nanmax(numbers) >= 10_000:
            report.name("Dates were read as spreadsheet serial numbers", [f"days since {epoch}"])
            return np.datetime64(epoch, "s") + np.round(numbers * 86_400).astype("timedelta64[s]")
        if np.nanmax(numbers % 1) > 0:
            return _decimal_years(texts, numbers, fail)

    report.name("Seasons were dated by their middle month", list(filter(_SEASON.fullmatch, texts))[:1])
    split = [_without_clock(_middle_month(text)) for text in texts]
    if all(seconds == 86_400 for date, seconds in split if date):
        split = [(date, 0) for date, _ in split]  # A day that ends at 24:00 is still that day.
    if (dayfirst := options.dayfirst) is None:
        dayfirst = _day_comes_first([date for date, _ in split], report, fail)
    times = np.full(len(texts), NOT_A_TIME)
    for position, (date, seconds) in enumerate(split):
        if not date:
            continue
        fields = _fields(date, dayfirst)
        if fields is None and _SHORT_YEAR.fullmatch(date):
            cause = "has a year of two digits. With date_format=, it is the last such year that has begun."
            raise fail(position, cause, date_format=_short_format(date, [other for other, _ in split]))
        if fields is None or not (fields[0] > 0 and 1 <= fields[1] <= 12 and 1 <= fields[2] <= 31):
            order = f" with dayfirst={dayfirst}" if _YEAR_LAST.fullmatch(date) else ""
            cause = f"is not a date{order}. Correct it, or give its date_format=."
            raise fail(position, cause, **_rare_format(present))
        try:
            times[position] = np.datetime64(datetime.date(*fields), "s") + np.timedelta64(seconds, "s")
        except ValueError:
            continue
    return _in_one_zone(times, texts) if any(seconds for _, seconds in split) else times


def _in_format(texts: Sequence[str], written: str, fail: Fail) -> np.ndarray:
    times = np.full(len(texts), NOT_A_TIME)
    for position, text in ((position, text) for position, text in enumerate(texts) if text):
        try:
            if written == "%s":  # strptime lacks this code of C's, for the seconds since 1970.
                time = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(text))
            else:
                time = datetime.datetime.strptime(text, written).replace(tzinfo=None)
            is_ahead = "%y" in written and time.year > datetime.date.today().year
            times[position] = time.replace(year=time.year - 100 * is_ahead)
        except (ValueError, OverflowError, re.error):
            raise fail(position, f"is not a date in the format {written!r}.") from None
    return times


def _rare_format(texts: list[str]) -> dict[str, str]:
    """The keyword for a format in which all these dates would be written just so, if there is one."""
    for written in _RARE_FORMATS:
        with suppress(ValueError):
            if all(datetime.datetime.strptime(text, written).strftime(written) == text for text in texts):
                return {"date_format": written}
    are_minutes = all(re.fullmatch(r"-?\d{1,10}", text) and int(text) % 60 == 0 for text in texts)
    return {"date_format": "%s"} if are_minutes and max(map(len, texts)) > 7 else {}


def _in_one_zone(times: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    """The times by the rule for any index with a zone. Stations in several zones each keep their clock."""
    ahead = np.array([split_offset(text)[1] if ":" in text else 0 for text in texts], "timedelta64[s]")
    stated = ahead[~np.isnat(times)]
    summer_time = np.timedelta64(1, "h")
    return own_clock(times, times - ahead) if stated.any() and np.ptp(stated) <= summer_time else times


def _middle_month(text: str) -> str:
    """1990-07 for the season 1990-06/08. Anything else stays as it is."""
    if not (match := _SEASON.fullmatch(text)):
        return text
    length = (int(match[4]) - int(match[2])) % 12 + 1
    year, month = divmod(12 * int(match[1]) + int(match[2]) - 1 + length // 2, 12)
    return f"{year}-{month + 1:02d}"


def _without_clock(text: str) -> tuple[str, int]:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    text = _WEEKDAY.sub("", text)
    if digits := _DIGITS_TO_THE_HOUR.fullmatch(text):
        match = _CLOCK.fullmatch(f"{digits[1]} {digits[2]}:{digits[3] or '00'}")
    else:
        match = _CLOCK.fullmatch(text)
    if not match or int(match[2]) > 24 or int(match[3]) > 59:
        return text, 0
    hour = int(match[2]) % 12 + 12 * (match[5].upper() == "PM") if match[5] else int(match[2])
    return match[1], 3600 * hour + 60 * int(match[3]) + int(match[4] or 0)


def _fields(date: str, dayfirst: bool) -> tuple[int, int, int] | None:
    for pattern in _YEAR_FIRST:
        if match := pattern.fullmatch(date):
            return int(match[1]), int(match[2] or 1), int(match[3] or 1)
    if match := _YEAR_LAST.fullmatch(date):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        return int(match[4]), int(month), int(day)
    if match := MONTH_YEAR.fullmatch(date):
        return int(match[2]), int(match[1]), 1
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", date))
    numbers = sorted(re.findall(r"\d+", date), key=len, reverse=True)
    named = month_number(words[0]) if len(words) == 1 else None
    if named and [len(number) for number in numbers] in ([4], [4, 1], [4, 2]):
        return int(numbers[0]), named, int(numbers[1]) if numbers[1:] else 1
    return None


def _day_comes_first(dates: list[str], report: Report, fail: Fail) -> bool:
    matches = {n: match for n, date in enumerate(dates) if (match := _YEAR_LAST.fullmatch(date))}
    days = [n for n, match in matches.items() if int(match[1]) > 12]
    months = [n for n, match in matches.items() if int(match[3]) > 12]
    if days and months:
        first, second = sorted((days[0], months[0]))
        raise fail(second, f"has day and month in another order than {dates[first]!r}. Use one order.")
    unsure = [n for n, match in matches.items() if int(match[1]) != int(match[3])]
    if days or months or not unsure:
        return not months
    if all(match[2] == "." for match in matches.values()):
        report.name(
            "Dates with full stops were read day first (dayfirst= sets the order)", [dates[unsure[0]]]
        )
        return True
    cause = "is ambiguous: the day or the month could come first. Pass dayfirst=True or False."
    raise fail(unsure[0], cause, dayfirst=_day_seems_first(dates))


def _day_seems_first(dates: list[str]) -> bool:
    """A guess for a refusal to suggest. In monthly records the day is the number that never changes."""
    found = list(filter(None, (re.match(r"(\d+)\W+(\d+)\W", date) for date in dates)))
    firsts, seconds = ({int(match[n]) for match in found} for n in (1, 2))
    is_monthly = len(seconds) == 1 and len(firsts) > 1 and max(firsts) <= 12
    return not is_monthly and max(seconds, default=0) <= 12


def _short_format(date: str, dates: list[str]) -> str:
    """The likeliest `date_format` for a date that ends in a year of two digits."""
    codes = ["%d", "%b" if re.search(r"[^\W\d]", date) else "%m"][1 - len(re.split("[-/. ]", date)) :]
    return date[-3].join([*(codes if _day_seems_first(dates) else reversed(codes)), "%y"])


def _decimal_years(texts: Sequence[str], years: np.ndarray, fail: Fail) -> np.ndarray:
    """Decimal years that mark the starts or the middles of months, or months written as 1990.01."""
    known = ~np.isnan(years)
    months = 12 * (years - 1970)
    for shift in (0.0, 0.5):
        if np.abs(months - shift - np.round(months - shift))[known].max() < 0.1:
            break
    else:
        shift, hundredths = 0.0, np.round(100 * (years % 1), 6)
        odd = known & ~np.isin(hundredths, np.arange(1, 13))
        if odd.any():
            raise fail(
                int(np.argmax(odd)), "is not a date, nor a decimal year at the start or middle of a month."
            )
        months = 12 * (np.floor(years) - 1970) + hundredths - 1
    return (np.datetime64("1970-01") + np.round(months - shift).astype("timedelta64[M]")).astype(
        "datetime64[s]"
    )
