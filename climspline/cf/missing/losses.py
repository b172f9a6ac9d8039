"""Stations and years that had values, but no whole month or season. Closes the account, and warns of them."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np

from climspline.arrays import Ints
from climspline.cf.missing.account import Account, Ledger, listed
from climspline.cf.space.places import Places
from climspline.errors import DataWarning
from climspline.tasks import Remembered

# Every archive has stations with stray months, and the printed fit names those. A warning comes once the
# stations that are lost though they have most of the months hold this share of all the values.
_MOST_MONTHS, _NOTABLE_SHARE = 0.6, 0.01


@dataclass(frozen=True)
class Survival:
    """Counts from before and after resampling, lazy if the data are. Parts are those of `Resampling`."""

    offered_by_place: Any
    used_by_place: Any
    empty_years_by_place: Any  # years with values in several months, of which none could be formed
    offered_by_part: Any
    formed_by_part: Any
    used_by_step: Any


@dataclass(frozen=True)
class Closing:
    """What the account needs besides the counts."""

    name: str
    places: Places
    by_reader: dict[str, int]
    year_of_part: Ints
    year_of_step: Ints
    rule: str  # what a month or a season needs, and what to do about it


def close_account(ledger: Ledger, survival: Survival | None, closing: Closing) -> Remembered:
    """The `Account`: known at once for data in memory, and else when it is first computed."""
    counts = [ledger.read, *ledger.unused.values()]
    parts = [np.ravel(part) for part in (*counts, *(vars(survival).values() if survival else ()))]
    close = partial(_closed, list(ledger.unused), np.cumsum([part.size for part in parts])[:-1], closing)
    joined = np.concatenate(parts)  # as one array, so that one pass over the data serves all
    return (
        Remembered(_count, close, joined)
        if dask.is_dask_collection(joined)
        else Remembered.known(close(joined))
    )


def _count(close: Any, joined: Ints) -> Account:
    return close(joined)


def _closed(reasons: list[str], cuts: Ints, closing: Closing, joined: Ints) -> Account:
    read, *parts = np.split(joined.astype(np.int64), cuts)
    unused = {why: int(count[0]) for why, count in zip(reasons, parts, strict=False) if count[0]}
    figures = (int(read[0]), int(read[0]) - sum(unused.values()), unused, closing.by_reader)
    if not (rest := parts[len(reasons) :]):
        return Account(*figures)
    survival, noun = Survival(*rest), "cells" if closing.places.is_grid else "stations"
    lost = (survival.offered_by_place > 0) & (survival.used_by_place == 0)
    labels = closing.places.labels[lost].tolist() if lost.any() else []
    thinned = survival.empty_years_by_place > 0
    full = survival.offered_by_place >= _MOST_MONTHS * survival.offered_by_place.max()
    is_much = survival.offered_by_place[lost & full].sum() > _NOTABLE_SHARE * survival.offered_by_place.sum()
    losses = [listed(noun, labels)] if is_much or (thinned & lost).any() else []
    if years := _notable_years(survival, closing):
        losses.append(listed("years", years))
    elif (thinned & ~lost).any():
        losses.append(f"whole years at {listed(noun, closing.places.labels[thinned & ~lost].tolist())}")
    _warn(losses, closing)
    return Account(*figures, tuple(labels), tuple(_lost_years(survival, closing)))


def warn_of_years(survival: Survival | None, closing: Closing) -> None:
    if survival is not None and (years := _notable_years(survival, closing)):
        _warn([listed("years", years)], closing)


def _warn(losses: list[str], closing: Closing) -> None:
    if losses:
        warnings.warn(
            f"In forming months or seasons, {closing.name!r} lost {' and '.join(losses)}. {closing.rule}",
            DataWarning,
            stacklevel=2,
        )


def _lost_years(survival: Survival, closing: Closing) -> list[int]:
    offered = closing.year_of_part[survival.offered_by_part > 0]
    return np.setdiff1d(offered, closing.year_of_step[survival.used_by_step > 0]).tolist()


def _notable_years(survival: Survival, closing: Closing) -> list[int]:
    return [year for year in _lost_years(survival, closing) if not _is_cut_by_record(year, survival, closing)]


def _is_cut_by_record(year: int, survival: Survival, closing: Closing) -> bool:
    """Whether the record begins or ends within this year, which is then no loss."""
    formed = survival.formed_by_part > 0
    within = np.maximum.accumulate(formed) & np.maximum.accumulate(formed[::-1])[::-1]
    beyond = (closing.year_of_part == year) & ~within
    return bool(beyond.any() and np.count_nonzero(survival.offered_by_part[beyond]) <= 1)
