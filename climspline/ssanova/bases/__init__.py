"""The spatial bases, and the one that suits a network."""

from __future__ import annotations

from climspline.errors import InputError
from climspline.ssanova.bases.base import Basis
from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.bases.local import LocalBasis
from climspline.ssanova.bases.reduced import DEFAULT_CENTRES, AdaptiveBasis, ReducedBasis
from climspline.ssanova.bases.zonal import ZonalBasis
from climspline.ssanova.network import Network
from climspline.ssanova.settings import Settings

BASES: dict[str, type[Basis]] = {
    kind.name: kind for kind in (FullBasis, LocalBasis, ReducedBasis, AdaptiveBasis)
}
"""What `basis=` may name."""
LARGEST_FULL = 3500
"""Places whose eigenvectors take a few seconds and half a gigabyte."""
_LARGEST_ZONAL = 1_100_000
"""A quarter-degree grid, whose eigenvectors take 1.5 GB."""
_FINE_GRID = 100_000
"""The zonal basis imputes every empty cell: too slow if most are empty, or a tenth of a fine grid."""


def is_covered_globe(network: Network, reporting: int) -> bool:
    """Whether a month is a global grid with data in most cells.

    Its weather and noise are then taken to have one size everywhere, whichever basis holds it.
    """
    covered = reporting >= (0.9 if len(network) > _FINE_GRID else 0.5) * len(network)
    return network.global_rows is not None and covered and len(network) <= _LARGEST_ZONAL


def choose_basis(network: Network, settings: Settings, reporting: int) -> Basis:
    """The basis for a month in which `reporting` of the places have data."""
    if settings.basis in ("even", "has") or settings.n_basis is not None:
        kind = AdaptiveBasis if settings.basis == "has" else ReducedBasis
        return kind(settings.n_basis or DEFAULT_CENTRES)
    if settings.basis not in ("auto", "full"):
        if settings.basis == "local" and not LocalBasis.serves(settings):
            raise InputError(
                "basis='local' needs the climate model's weather, an exponential or Matérn kernel and "
                "solver='cg'. Leave out those options, or use basis='even'."
            )
        return BASES[settings.basis]()
    rows = network.global_rows if settings.solver != "direct" else None
    if rows is not None and is_covered_globe(network, reporting):
        return ZonalBasis(rows)
    if reporting <= LARGEST_FULL:
        return FullBasis()
    if settings.basis == "full":
        return FullBasis() if rows is None else ZonalBasis(rows)
    return LocalBasis() if LocalBasis.serves(settings) else ReducedBasis()


def is_stationary(network: Network, settings: Settings, reporting: int) -> bool:
    """Whether a month has one kernel, with no local scales and no reach in elevation."""
    is_zonal = isinstance(choose_basis(network, settings, reporting), ZonalBasis)
    return is_zonal or is_covered_globe(network, reporting)
