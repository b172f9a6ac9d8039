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


@pytest.fixture(autouse=True)
def few_members(monkeypatch):
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 20)
