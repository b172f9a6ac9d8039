"""The classes that a saved fit may hold. Their names, and those of their fields, are part of the format."""

from __future__ import annotations

from climspline.cf.missing.account import Account
from climspline.cf.quantities.quantity import Quantity
from climspline.cf.records import Estimated
from climspline.daily.calendar import DayCalendar
from climspline.daily.kriging import DayKriging, Disc
from climspline.daily.normals import DayNormals
from climspline.daily.rain import RainDistribution
from climspline.daily.screening import DayScreening, DayShifts, SuspectDays
from climspline.daily.stage import DayStage
from climspline.daily.terms import DayTerm, DayTerms, Locations
from climspline.kernels.embedding import Embedding
from climspline.kernels.slopes import SlopeKernel
from climspline.kernels.sphere import SphereKernel
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws
from climspline.scheduling.schedule import Unfitted
from climspline.spatial.covariance import SpatialCovariance, StationNoise
from climspline.spatial.iteration import Convergence
from climspline.spatial.patches import Patches
from climspline.spatial.scales import LocalScales
from climspline.ssanova.bases import AdaptiveBasis, FullBasis, LocalBasis, ReducedBasis, ZonalBasis
from climspline.ssanova.continuation import Continuation
from climspline.ssanova.hyperparameters import Hyperparameters, MonthCovariance, Smoothing
from climspline.ssanova.links import Link, LogLink, RootLink
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.network import Network
from climspline.ssanova.points import Geography, Points, Sites
from climspline.ssanova.posterior.broad_patterns import BroadPatterns
from climspline.ssanova.posterior.local_errors import ErrorKriging
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.rain import RainLink
from climspline.ssanova.screening import RemovedValues, Screening
from climspline.ssanova.settings import Settings
from climspline.ssanova.slopes.basis import SlopeBasis
from climspline.ssanova.slopes.model import SlopeModel
from climspline.ssanova.slopes.spline import SlopeGeography, SlopeSpline
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import Term
from climspline.ssanova.vecchia.interpolation import FadingKriging
from climspline.terrain.ground import Ground
from climspline.terrain.survey import Survey

_CLASSES: list[type] = [
    Account,
    AdaptiveBasis,
    Adjustments,
    BreakDraws,
    BroadPatterns,
    Continuation,
    Convergence,
    DayCalendar,
    DayKriging,
    DayNormals,
    DayScreening,
    DayShifts,
    DayStage,
    DayTerm,
    DayTerms,
    Disc,
    Embedding,
    Estimated,
    ErrorKriging,
    FadingKriging,
    FullBasis,
    Geography,
    Ground,
    Hyperparameters,
    Link,
    LocalBasis,
    LocalScales,
    Locations,
    LogLink,
    MonthCovariance,
    MonthFit,
    Network,
    Patches,
    Points,
    Process,
    Quantity,
    RainDistribution,
    RainLink,
    ReducedBasis,
    RemovedValues,
    RootLink,
    Screening,
    Settings,
    Sites,
    SlopeBasis,
    SlopeGeography,
    SlopeKernel,
    SlopeModel,
    SlopeSpline,
    Smoothing,
    Solution,
    SpatialCovariance,
    SphereKernel,
    Spline,
    StationNoise,
    Survey,
    SuspectDays,
    Term,
    Unfitted,
    ZonalBasis,
]
STORED = {kind.__name__: kind for kind in _CLASSES}
