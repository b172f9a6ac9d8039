import numpy as np
import pytest
import synthetic
import xarray as xr


@pytest.fixture(scope="session")
def records():
    return synthetic.stations(count=60, years=20)


@pytest.fixture(scope="session")
def fit(records):
    return records.spline.fit("tas")


@pytest.fixture(scope="session")
def points():
    columns = {"lat": [10.0, 50.0, -89.0], "lon": [20.0, -179.0, 0.0], "elevation": [0.0, 900.0, 2800.0]}
    return xr.Dataset(coords={name: ("site", column) for name, column in columns.items()})


@pytest.fixture(scope="session")
def monthly():
    """Eight years of a small network, with gaps."""
    records = synthetic.neighbours(8, 8)
    return records.where(np.random.default_rng(0).random(records.shape) > 0.1).spline.fit()


@pytest.fixture(scope="session")
def rain():
    """The same network, with summers that are mostly dry."""
    warmth = synthetic.neighbours(8, 8)
    amounts = (np.maximum(17 - warmth, 0) ** 2).rename("pr").assign_attrs(units="mm")
    return amounts.spline.fit(terrain=False)


@pytest.fixture(scope="session")
def towns():
    return xr.Dataset(coords={"lat": ("town", [46.0, 47.5]), "lon": ("town", [6.0, 8.0])})


@pytest.fixture(scope="session")
def box():
    """A thin one, whose grid has few cells."""
    return {"lat": (46.0, 46.2), "lon": (6.0, 8.0)}


@pytest.fixture(autouse=True)
def few_members(monkeypatch):
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 20)
