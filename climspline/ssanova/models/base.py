"""A model: its terms, its defaults, and how it fits one calendar month."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from climspline.ssanova.estimation.pooling import Pooled
from climspline.ssanova.preparation import MonthData
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term


@dataclass(frozen=True)
class Model(ABC):
    terms: tuple[Term, ...]
    """Those that are fitted to the (year, site) data."""
    kernel: str
    criterion: str
    """How the smoothing is chosen. Like the kernel, a default."""
    uses_elevation: bool
    """Whether it takes elevation as a covariate without being asked."""
    climatology_terms: tuple[Term, ...] = ()
    """Those that are fitted afterwards to the sites' levels."""

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return self.terms + self.climatology_terms

    @abstractmethod
    def fit(self, data: MonthData, settings: Settings, pooled: Pooled) -> tuple[Spline, ...]:
        """Splines that sum to the fit."""
