import pytest

import climspline


@pytest.fixture(scope="session")
def days():
    """Twenty simulated stations, with one day in fifty missing."""
    return climspline.datasets.load("simulated_days").thin(station=2).sel(time=slice("2001", "2004"))


@pytest.fixture(scope="session")
def year(days):
    return days.sel(time="2001")


@pytest.fixture(scope="session")
def heat(days):
    """It ends within a month, so that an update can finish that."""
    return days.sel(time=slice(None, "2004-01-10")).spline.fit("tasmax", step="day", terrain=False)


@pytest.fixture(scope="session")
def rain(year):
    return year.spline.fit("pr", step="day")
