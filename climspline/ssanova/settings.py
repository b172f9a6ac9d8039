"""The options of a fit, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from climspline.errors import InputError, require_choice
from climspline.kernels.sphere import KERNEL_NAMES
from climspline.ssanova.terms import ANOMALIES, CLASSIC, LEVELS, Term, penalised
from climspline.ssanova.transforms import TRANSFORMS


@dataclass(frozen=True)
class Settings:
    """See `ds.spline.fit` for their meaning. None leaves the choice to the model."""

    model: str = "climate"
    smoothing: str | Mapping[str, float] | None = None
    solver: str = "auto"
    basis: str = "auto"
    n_basis: int | None = None
    robust: bool = False
    kernel: str | None = None
    transform: str | None = None
    groups: str | Sequence[Sequence[str]] | None = None
    tolerance: float | None = None
    max_iterations: int = 10_000

    def __post_init__(self) -> None:
        require_choice("model", self.model, ("climate", "classic"))
        require_choice("solver", self.solver, ("auto", "cg", "sor", "backfit", "direct"))
        require_choice("basis", self.basis, ("auto", "full", "even", "has"))
        require_choice("kernel", self.kernel, (None, *KERNEL_NAMES))
        require_choice("transform", self.transform, (None, *TRANSFORMS))
        if self.robust not in (True, False):
            raise InputError(f"robust must be True or False, not {self.robust!r}.")
        require_whole("max_iterations", self.max_iterations, 1)
        if self.n_basis is not None:
            require_whole("n_basis", self.n_basis, 4)
            if self.basis == "full":
                raise InputError("basis='full' uses every place. Leave out n_basis, or use basis='even'.")
        if self.tolerance is not None:
            require_share("tolerance", self.tolerance)
        self._check_smoothing()
        self._check_groups()

    def _check_smoothing(self) -> None:
        if not isinstance(self.smoothing, Mapping):
            require_choice("smoothing", self.smoothing, (None, "reml", "gcv"))
            return
        names = list(penalised(self.terms + LEVELS))
        for name, theta in self.smoothing.items():
            require_choice(f"term of the {self.model} model", name, names)
            if not isinstance(theta, Real) or not 0 <= float(theta) < math.inf:
                raise InputError(f"The smoothing of {name!r} must be a finite θ of 0 or more, not {theta!r}.")
        # A copy, so that a lazy fit does not see the caller's later changes.
        object.__setattr__(self, "smoothing", {name: float(theta) for name, theta in self.smoothing.items()})

    def _check_groups(self) -> None:
        if self.groups is None:
            return
        if self.solver not in ("sor", "backfit"):
            raise InputError("Only backfitting has groups. Use solver='backfit' or solver='sor'.")
        if isinstance(self.groups, str) or not isinstance(self.groups, Sequence):
            require_choice("groups", self.groups, ("orthogonal",))
            return
        groups = [[group] if isinstance(group, str) else list(group) for group in self.groups]
        names = [name for group in groups for name in group]
        for name in names:
            require_choice(f"term of the {self.model} model", name, [term.name for term in self.terms])
            if names.count(name) > 1:
                raise InputError(f"The term {name!r} is in the groups twice. Name each term once.")
        object.__setattr__(self, "groups", groups)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms that are fitted to the (time, site) data."""
        return CLASSIC if self.model == "classic" else ANOMALIES

    @property
    def thetas(self) -> Mapping[str, float]:
        """The smoothing that the caller fixed."""
        return self.smoothing if isinstance(self.smoothing, Mapping) else {}

    @property
    def criterion(self) -> str:
        """How the rest of the smoothing is chosen."""
        if isinstance(self.smoothing, str):
            return self.smoothing
        return "gcv" if self.model == "classic" else "reml"

    @property
    def kernel_name(self) -> str:
        return self.kernel or ("wahba2" if self.model == "classic" else "exponential")


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")
