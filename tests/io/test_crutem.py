import numpy as np
import pandas as pd
import pytest
import xarray as xr
from station_files import read

from climspline import InputError
from climspline.cf.missing.account import dropped_in

FILE = """\
NUMBER= 037760
name= GATWICK-----
Lat=   51.2
LONG=    0.2
Height= -999
First Good year= 1961
End year= 1962
Obs:
1960   1.0   2.0   3.0   4.0   5.0   6.0   7.0   8.0   9.0  10.0  11.0  12.0
1962 -99.0-12.5   3.0   4.0   5.0   6.0   7.0   8.0   9.0  10.0  11.0  12.5 501 501
"""


def opened(tmp_path, text):
    (tmp_path / "037760").write_text(text)
    return read(tmp_path / "037760")


def test_longitude_is_positive_west_and_suspect_years_are_dropped(tmp_path):
    found = opened(tmp_path, FILE).sel(station="037760")
    assert (found["lat"].item(), found["lon"].item(), found["name"].item()) == (51.2, -0.2, "GATWICK")
    assert np.isnan(found["elevation"])
    np.testing.assert_array_equal(found["tas"].sel(time="1962")[[0, 1, 11]], [np.nan, -12.5, 12.5])
    assert found["tas"].count() == 11
    assert "'First Good year': 12" in found.attrs["report"]


def test_files_joined_end_to_end(tmp_path):
    found = opened(tmp_path, FILE + FILE.replace("037760", "1").replace("   0.2", "-150.0"))
    assert found["lon"].values.tolist() == [-0.2, 150]


def test_a_missing_last_year_is_reported(tmp_path):
    assert "may be cut off" in opened(tmp_path, FILE[: FILE.index("1962 -99")]).attrs["report"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE[:-40], "line 10: .*cut off"),
        (FILE[:60], "line 5: .*cut off"),
        (FILE.replace("  12.0", "  1x.0"), "line 9: '1x.0' is not a number"),
        (FILE.replace("Lat=   51.2\n", ""), "no 'Lat=' line"),
        (FILE + "1962" + " 0.0" * 12, "line 11: conflicts with line 10"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"037760.*{message}"):
        opened(tmp_path, text)


def test_version_5_has_its_description_in_global_attributes(tmp_path):
    for station, lat, height in [("009901", 51.5, 59), ("009902", 51.5, -999), ("009903", -99.9, 10)]:
        xr.Dataset(
            {"tas": ("time", np.arange(24.0), {"units": "degC"})},
            {"time": pd.date_range("1961", periods=24, freq="MS"), "latitude": lat, "longitude": -0.25},
            {"stationid": station, "name": "HILL----", "height": height, "first_good_year": 1962},
        ).to_netcdf(tmp_path / f"{station}.nc")
    found = read(tmp_path)
    assert found["station"].values.tolist() == ["009901", "009902"]
    assert (found["name"][0], found["lon"][0], found["tas"].min()) == ("HILL", -0.25, 12)
    np.testing.assert_array_equal(found["elevation"], [59, np.nan])
    assert dropped_in(found["tas"].attrs) == {"preceded the first good year": 24}
    assert "no position: 009903" in found.attrs["report"]
