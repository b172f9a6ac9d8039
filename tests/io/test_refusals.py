"""A table that cannot be read is refused with a call that reads it. Each is run here as it is printed."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import station_files as files
from station_files import network, read

import climspline
from climspline import DataWarning, InputError
from climspline.cli.fit_command import fit as fit_command
from climspline.cli.messages import in_option_terms

DS = network(seed=3, n_stations=3, gaps=0.1)
DS = DS.assign_coords(station=["ABA", "KOL", "TIR"], lon=("station", [101.5, 102.25, 103.5]))
LONG = files.long_table(DS).drop(columns="name")
DATES = LONG["date"].dt
SPLIT = LONG.assign(date=DATES.year).rename(columns={"date": "year"})
SPLIT.insert(5, "month", DATES.month)
MONTHS = files.month_table(DS).drop(columns=["name", "lat", "lon", "elevation"])
ACROSS = files.station_table(DS)


def csv(frame, headings=True, **options):
    return frame.to_csv(index=False, header=headings, lineterminator="\n", **options)


def fixed(frame, headings=True):
    return frame.to_string(index=False, header=headings, na_rep="") + "\n"


def hydrological():
    dates = LONG["date"] + pd.DateOffset(months=3)
    table = LONG.assign(year=dates.dt.year, month=DATES.strftime("%b"))
    table = table.pivot(index=["station", "year"], columns="month", values="tas")
    return table[
        ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep"]
    ].reset_index()


def touching():
    rows = MONTHS.fillna(-99.9).itertuples(index=False)
    return "".join(
        f"{row[0]} {row[1]}" + "".join(f"{value:5.1f}" for value in row[2:]) + "\n" for row in rows
    )


def flagged_months():
    return re.sub(r"(\.\d)", r"\1,8", csv(MONTHS.fillna(-99.9), False))


def marked():
    return LONG.assign(tas=LONG["tas"].map(lambda v: f"{v}*" if v > 15 else v))


ESTONIAN = ["jaam", "laius", "pikkus", "korgus", "aasta", "kuu", "soojus"]
FINNISH_MONTHS = "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu"
ROMAN_MONTHS = "I II III IV V VI VII VIII IX X XI XII"
TABLES = {
    "unknown headings": (csv(SPLIT, ESTONIAN), "columns="),
    "x and y": (csv(LONG.rename(columns={"lat": "Y", "lon": "X"})), "columns="),
    "one unknown angle": (csv(LONG.rename(columns={"lon": "pikkus"})), "columns="),
    "unknown station over months": (csv(MONTHS.rename(columns={"station": "district"})), "stations="),
    "unknown year over months": (csv(MONTHS.rename(columns={"year": "rok"})), "columns="),
    "no positions": (csv(ACROSS), "stations="),
    "no header": (csv(LONG, False), "header="),
    "no header, split dates": (csv(SPLIT, False, sep=" ", na_rep="-999"), "header="),
    "no header, months across": (csv(MONTHS, False, sep=";"), "header="),
    "a heading too few": (csv(LONG).replace("elevation,", ""), "header="),
    "a flag with no heading": (re.sub(r"(?<!tas)\n", ",ok\n", csv(LONG)), "'tas', 'flag'"),
    "short rows": (re.sub(r",+\n", "\n", csv(LONG)), "header=1"),
    "fixed widths": (fixed(SPLIT.fillna({"tas": np.nan})), "widths="),
    "fixed widths, months across": ("Monthly means\n" + fixed(MONTHS), "widths="),
    "fixed widths, no header": (fixed(MONTHS, False), "widths="),
    "a word for missing": (csv(LONG, na_rep="puudub"), "missing="),
    "marks": (csv(marked()), "bad_flags="),
    "day first": (csv(LONG, date_format="%d/%m/%Y"), "dayfirst=True"),
    "month first": (csv(LONG, date_format="%m/%d/%Y"), "dayfirst=False"),
    "short years": (csv(LONG, date_format="%b-%y"), "date_format="),
    "short years, month first": (csv(LONG, date_format="%m/%d/%y"), "date_format="),
    "hydrological years": (csv(hydrological()), "end_year"),
    "everything at once": (csv(SPLIT, ESTONIAN, sep=";", decimal=",", na_rep="puudub"), "missing="),
    "months as 01.1990": (csv(LONG.rename(columns={"date": "aeg"}), date_format="%m.%Y"), "columns="),
    "numbers that touch": (touching(), "widths="),
    "no header, flags after each month": (flagged_months(), "header="),
    "days of the year": (csv(LONG, date_format="%Y%j"), "date_format='%Y%j'"),
    "dates run together": (csv(LONG, date_format="%d%m%Y"), "date_format='%d%m%Y'"),
    "seconds since 1970": (csv(LONG.assign(date=LONG["date"].astype("M8[s]").astype(int))), "'%s'"),
    "unknown months": (csv(MONTHS, ["station", "vuosi", *FINNISH_MONTHS.split()]), "'vuosi', 'Jan'"),
    "Roman months": (csv(MONTHS, ["station", "rok", *ROMAN_MONTHS.split()]), "columns="),
    "a footnote": (csv(ACROSS) + "\nKeterangan :\n8888: data tidak terukur\n", "stations="),
    "a Czech code page": (("Průměrná šířka\n" + csv(LONG)).encode("cp1250"), "encoding='cp1250'"),
    "a Korean code page": (("월별 평균기온\n" + csv(LONG)).encode("cp949"), "encoding='cp949'"),
    "a Chinese code page": (("月平均温度\n" + csv(LONG)).encode("gbk"), "encoding='gb2312'"),
    "a code page": (("Температура воздуха\n" + csv(LONG)).encode("cp1251"), "encoding='cp1251'"),
    "a Japanese code page": (("気象観測の記録\n" + csv(LONG)).encode("cp932"), "encoding='cp932'"),
}


@pytest.fixture
def refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files.station_list(DS).rename(columns={"station": "id"}).to_csv("stations.csv", index=False)

    def write_and_refuse(content, **options):
        (tmp_path / "t.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(InputError) as error:
            read("t.txt", **options)
        return str(error.value)

    return write_and_refuse


def pasted(message, **names):
    (call,) = re.findall(r"^  (climspline\.open_stations\(.*)$", message, re.MULTILINE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return eval(call, {"climspline": climspline, **names})


def assert_is_the_network(found):
    (name,) = set(found.data_vars) - {"elevation"}
    found = found[name].sel(station=DS["station"]).dropna("time", how="all")
    for key in ("lat", "lon", "time"):
        np.testing.assert_array_equal(found[key], DS[key])
    np.testing.assert_allclose(found, DS["tas"])


@pytest.mark.parametrize("trouble", TABLES)
def test_the_suggested_call_gives_the_right_values(refused, trouble):
    content, option = TABLES[trouble]
    message = refused(content)
    assert not re.search("cut off|corrupt", message)
    assert re.search(rf"open_stations\(.*{option}", message), message
    assert_is_the_network(pasted(message))


def test_packed_degrees_with_no_letter_are_suggested_but_metres_are_not(refused):
    table = "id,lat,lon,date,tas\na,{},-34129,2001-01,1.5\nb,404730,24100,2001-01,2.5\n"
    found = pasted(refused(table.format(394500)))
    np.testing.assert_allclose(found["lat"], [39.75, 40.7917], atol=1e-4)
    np.testing.assert_allclose(found["lon"], [-3.6914, 2.6833], atol=1e-4)
    assert "This call reads it" not in refused(table.format(398700))


def test_quantities_are_not_suggested_as_stations(refused):
    assert "It gives tn, tx, rr at 't'" in refused("date,Tn,Tx,RR\n2001-01-01,23.0,30.5,0.5\n")


def test_the_refusal_shows_the_rows_and_what_they_lack(refused):
    message = refused(csv(SPLIT, [*ESTONIAN[:4], "year", "month", "tas"]))
    assert re.search(
        r"jaam +laius .* tas\n +\(\?\) +\(value\) .*\(year\) +\(month\) +\(value\)\n +ABA ", message
    )
    assert "No column was found for: station, position." in message
    assert f"It gives tas at 'ABA', 'KOL', 'TIR', from {DATES.year[0]}-01-01" in message


def test_a_row_of_numbers_is_not_blamed_as_a_header(refused):
    assert refused(TABLES["no header, split dates"][0]).startswith("t.txt has no header")


def test_the_users_own_options_stay_in_the_call(refused):
    message = refused(csv(LONG, na_rep="puudub"), variable="t", units="degC", missing=-88)
    assert pasted(message)["t"].attrs["units"] == "degC"
    assert "missing=[-88, 'puudub']" in message


def test_a_column_of_elements_is_found_in_a_data_frame():
    table = pd.concat([LONG.assign(liik="A7"), LONG.assign(liik="B2", tas=LONG["tas"] + 9)])
    table = table.rename(columns={"tas": "value"})
    with pytest.raises(InputError) as error:
        read(table)
    found = pasted(str(error.value), table=table)
    np.testing.assert_allclose(found["b2"] - 9, DS["tas"], atol=1e-9)


def test_a_station_list_with_unknown_headings(refused):
    files.station_list(DS).set_axis(["nr", "nimi", *ESTONIAN[1:4]], axis=1).to_csv("list.csv", index=False)
    assert_is_the_network(pasted(refused(csv(ACROSS), stations="list.csv")))


def test_a_trace_is_not_suggested_as_missing(refused):
    found = pasted(
        refused("id,lat,lon,year,sadu,note\nA,1,2,1990,T,\nA,1,2,1991,3,\n".replace("sadu", "value"))
    )
    assert found["pr"].values.tolist() == [[0, 3]]


@pytest.mark.parametrize("last", ["A,1,2,1991,7,1\n", "A,1,2,1992,about 7,1\n", "A,1,2,1992,7,1,5\n"])
def test_no_call_is_made_up_for_a_real_fault(refused, last):
    message = refused("id,lat,lon,year,tas,pr\nA,1,2,1990,5,1\nA,1,2,1991,6,1\n" + last)
    assert "No options were found" in message
    assert "open_stations(" not in message


def test_only_a_line_with_no_end_is_called_cut_off(refused):
    whole = csv(LONG.dropna())
    assert "is cut off" in refused(whole[:-20])
    assert "cut off" not in refused(whole[:-20] + "\n")


def test_the_command_line_suggests_a_command(refused):
    output = in_option_terms(refused(csv(SPLIT, False, na_rep="puudub")))
    (command,) = re.findall(r"^  climspline fit (.*)$", output, re.MULTILINE)
    options = fit_command.make_context("fit", [*shlex.split(command), "--out", "maps"]).params
    assert_is_the_network(read("t.txt", header=options["header"], missing=options["missing"]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Code 12\nA199001-105\nA199002  20\n", {"widths": [1, 6, 4], "header": ["id", "date", "tas"]}),
        ("a;b;b;c\n-;x;y;z\nA;199001;9;-105\nA;199002;9;20\n", {"header": ["id", "date", "", "tas"]}),
        (
            "id,name,year\nq,w,e\nA,1990-01,-105\nA,1990-02,20\n",
            {"header": 2, "columns": {"station": "q", "value": "e"}},
        ),
        (
            "id,date,tas,junk\nA,1990001,-105,1\nA,1990032,20,x\n",
            {"date_format": "%Y%j", "columns": {"value": ["tas"]}},
        ),
        ("id,yyyymm,dekad,tas\nA,199001,1,-105\nA,199001,3,20\n", {}),
        ("id,year,month,tas\nA,90,1,-105\nA,90,2,20\n", {"date_format": "%y"}),
        ("id,date,tas\nA,199001,-105E\nA,199002,20)\nA,199003,7?\n", {"bad_flags": "?"}),
    ],
)
def test_options_describe_any_regular_table(tmp_path, text, options):
    (tmp_path / "t.txt").write_text(text)
    listed = pd.DataFrame({"id": ["A"], "lat": [1], "lon": [2]})
    (found,) = read(tmp_path / "t.txt", stations=listed, **options).values()
    assert found.to_series().dropna().tolist() == [-105, 20]
    assert found["time"][0] == np.datetime64("1990-01-01")


@pytest.mark.parametrize(
    "options", [{"header": 0}, {"header": "id"}, {"header": 900}, {"widths": [3, 0]}, {"date_format": "%d"}]
)
def test_a_mistaken_layout_is_refused(refused, options):
    assert re.search(next(iter(options)), refused(csv(LONG), **options).split("\n")[0])
