import csv
import os

import numpy as np
import pandas as pd
import pytest

from climspline import InputError
from climspline.io.atomic import replacing
from climspline.io.csv_output import rounded, write_csv


def test_replacing_gives_the_permissions_of_any_new_file(tmp_path):
    (tmp_path / "plain").write_text("")
    with replacing(tmp_path / "map.png") as draft:
        assert draft.suffix == ".png"
        draft.write_text("new")
    assert (tmp_path / "map.png").read_text() == "new"
    assert (tmp_path / "map.png").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "fit.nc").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "fit.nc") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("fit.nc", "old")]


@pytest.mark.parametrize(("name", "cause"), [("no/fit.nc", "does not exist"), (os.curdir, "is a folder")])
def test_an_unusable_target_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), replacing(tmp_path / name):
        pass


def test_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=head": ["=1+1", " @SUM(A1)", "-5.5", "a\r=2"], "value": [-1.5, 2, 3, 4]},
        index=pd.Index(["007", "+x", "Zürich", "-"], name="station"),
    )
    before = frame.copy()
    write_csv(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["station", "'=head", "value"],
            ["007", "'=1+1", "-1.5"],
            ["'+x", "' @SUM(A1)", "2.0"],
            ["Zürich", "-5.5", "3.0"],
            ["'-", "a\r=2", "4.0"],
        ]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([0.123456789, -12.3456789, 0, np.nan], "0.12346 -12.346 0.0 nan"),
        ([288.123456, 289.654321], "288.1235 289.6543"),
        ([1.23456789e-5, 3e-120], "1.2346e-05 3e-120"),
        (np.float32([0.1, 123456.7]), "0.1 123460.0"),
        ([True, False], "True False"),
    ],
)
def test_digits_follow_the_size_and_the_spread(values, written):
    assert " ".join(map(str, rounded(np.array(values)).tolist())) == written
