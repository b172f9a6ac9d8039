"""The options of a fit are checked here, once, before any work."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from climspline.errors import InputError, require_choice, require_share, require_whole
from climspline.kernels.sphere import KERNELS
from climspline.ssanova.bases import BASES
from climspline.ssanova.links import Bounds
from climspline.ssanova.models import MODELS
from climspline.ssanova.settings import LINKS, Settings
from climspline.ssanova.terms import penalised


def checked(settings: Settings) -> Settings:
    """With copies of the caller's dicts and lists, so that a lazy fit does not see later changes to them."""
    require_choice("model", settings.model, MODELS)
    require_choice("solver", settings.solver, ("auto", "cg", "sor", "backfit", "direct"))
    require_choice("basis", settings.basis, ("auto", *BASES))
    require_choice("kernel", settings.kernel, (None, *KERNELS))
    require_choice("transform", settings.transform, (None, "none", *LINKS))
    require_choice("back_transform", settings.back_transform, (None, "mean", "median"))
    if settings.back_transform == "median" and settings.transform not in ("sqrt", "log"):
        raise InputError("back_transform='median' needs transform='sqrt' or transform='log'.")
    require_choice("fill", settings.fill, (None, "learned", "kernel"))
    if settings.fill == "learned" and not MODELS[settings.model].climatology_terms:
        raise InputError(
            f"The {settings.model} model cannot learn a covariance. Leave out fill, or the model."
        )
    if settings.robust not in (True, False):
        raise InputError(f"robust must be True or False, not {settings.robust!r}.")
    if settings.pool_months not in (True, False):
        raise InputError(f"pool_months must be True or False, not {settings.pool_months!r}.")
    if (persistence := settings.persistence) is not None:
        if not isinstance(persistence, Real) or not 0 <= float(persistence) < 1:
            raise InputError(f"persistence must be at least 0 and less than 1, not {persistence!r}.")
        if persistence and not any(term.is_weather for term in MODELS[settings.model].terms):
            raise InputError(f"The {settings.model} model has no weather to persist. Leave out persistence.")
    require_whole("max_iterations", settings.max_iterations, 1)
    if settings.n_basis is not None:
        require_whole("n_basis", settings.n_basis, 4)
        if settings.basis in ("full", "local"):
            raise InputError(f"basis={settings.basis!r} uses every place. Leave out n_basis, or use 'even'.")
    if settings.tolerance is not None:
        require_share("tolerance", settings.tolerance)
    return replace(settings, smoothing=_smoothing(settings), groups=_groups(settings))


def _scale(
    transform: str | None, is_precipitation: bool, bounds: tuple[float, float], is_published: bool
) -> tuple[str | None, Bounds | None]:
    """The transform, and the bounds that it does not keep by itself. Published methods get no defaults."""
    if transform == "none" or is_published:
        return None if transform == "none" else transform, None
    if transform is None and is_precipitation and bounds[0] == 0:
        transform = "rain"
    low, high = (float(end) if math.isfinite(end) else None for end in bounds)
    low = None if transform and low == 0 else low
    return transform, None if low is high is None else (low, high)


def suited(settings: Settings, is_precipitation: bool, bounds: tuple[float, float]) -> Settings:
    """With the choices that the caller left open made for this quantity."""
    has_levels = bool(MODELS[settings.model].climatology_terms)
    transform, kept = _scale(settings.transform, is_precipitation, bounds, not has_levels)
    return replace(
        settings,
        transform=transform,
        back_transform=transform and (settings.back_transform or "mean"),
        fill=settings.fill or ("learned" if has_levels else None),
        bounds=None if settings.back_transform == "median" else kept,
    )


def surface_scale(
    transform: str | None, is_precipitation: bool, bounds: tuple[float, float], is_published: bool
) -> tuple[str | None, Bounds | None]:
    """The transform and the bounds of a single field. With no normals, rain is fitted as square roots."""
    require_choice("transform", transform, (None, "none", *LINKS))
    return _scale(transform, is_precipitation, bounds, is_published)


def _smoothing(settings: Settings) -> Any:
    if not isinstance(settings.smoothing, Mapping):
        require_choice("smoothing", settings.smoothing, (None, "reml", "gcv"))
        return settings.smoothing
    for name, theta in settings.smoothing.items():
        require_choice(
            f"term of the {settings.model} model", name, penalised(MODELS[settings.model].all_terms)
        )
        if not isinstance(theta, Real) or not 0 <= float(theta) < math.inf:
            raise InputError(f"The smoothing of {name!r} must be a finite θ of 0 or more, not {theta!r}.")
    return {name: float(theta) for name, theta in settings.smoothing.items()}


def _groups(settings: Settings) -> Any:
    if settings.groups is not None and settings.solver not in ("sor", "backfit"):
        raise InputError("Only backfitting has groups. Use solver='backfit' or solver='sor'.")
    if isinstance(settings.groups, str) or not isinstance(settings.groups, Sequence):
        require_choice("groups", settings.groups, (None, "orthogonal"))
        return settings.groups
    groups = [[group] if isinstance(group, str) else list(group) for group in settings.groups]
    names, terms = [name for group in groups for name in group], MODELS[settings.model].terms
    for name in names:
        require_choice(f"term of the {settings.model} model", name, [term.name for term in terms])
        if names.count(name) > 1:
            raise InputError(f"The term {name!r} is in the groups twice. Name each term once.")
    return groups
