"""Spatial bases: pairs of transforms that make a model's kernel matrix diagonal."""

from __future__ import annotations

from climspline.ssanova.bases.base import Basis
from climspline.ssanova.bases.full import FullBasis
from climspline.ssanova.bases.reduced import ReducedBasis
from climspline.ssanova.bases.zonal import zonal_basis
from climspline.ssanova.model import Model

__all__ = ["Basis", "basis_of"]


def basis_of(model: Model) -> Basis:
    """Decompose the model's kernel in the basis that it names."""
    if model.longitudes:
        return zonal_basis(model)
    return FullBasis(model) if model.centres is None else ReducedBasis(model)
