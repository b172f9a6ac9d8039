"""Wrong files, damaged files and archives that misbehave."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import station_files as files
from station_files import assert_same, network, read

from climspline import InputError, open_stations
from climspline.io import limits, reader

DS = network()
CSV = files.long_table(DS).to_csv(index=False)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKED = {
    "gz": gzip.compress(CSV.encode()),
    "bz2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped({"a.csv": CSV, "README.txt": "Read me", "__MACOSX/._a.csv": "\0"}),
    "tar.gz": files.tar_gz({"a.csv": CSV}),
}


@pytest.fixture
def opened(tmp_path):
    def write_and_read(content):
        (tmp_path / "given").write_bytes(content)
        return read(tmp_path / "given")

    return write_and_read


@pytest.mark.parametrize("kind", PACKED)
def test_archives_are_read_only_when_whole(opened, kind):
    content = PACKED[kind]
    assert_same(opened(content), DS)
    middle = len(content) // 3
    for damaged in (content[:middle], content[:-4], content[:middle] + b"damage" + content[middle + 6 :]):
        with pytest.raises(InputError, match=r"given.*corrupt"):
            opened(damaged)


def test_a_tar_file_cut_between_members(opened):
    whole = gzip.decompress(files.tar_gz({"a.csv": CSV, "b.csv": CSV}))
    with pytest.raises(InputError, match="cut off"):
        opened(whole[: whole.index(b"b.csv")])


@pytest.mark.parametrize("pack", [zipped, files.tar_gz])
def test_the_names_of_members_never_reach_the_disk(tmp_path, monkeypatch, pack):
    (folder := tmp_path / "inner").mkdir()
    monkeypatch.chdir(folder)
    (folder / "given").write_bytes(pack({"../escaped.csv": CSV, str(tmp_path / "absolute.csv"): CSV}))
    assert_same(read("given"), DS)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["given", "inner"]


def test_links_in_an_archive_are_not_followed(opened, tmp_path):
    (tmp_path / "private.csv").write_text(CSV)
    link, buffer = tarfile.TarInfo("a.csv"), io.BytesIO()
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "private.csv")
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(link)
    with pytest.raises(InputError, match="holds no values"):
        opened(buffer.getvalue())


LARGE = "0" * 3 * 2**20


@pytest.mark.parametrize(
    "pack",
    [
        lambda: gzip.compress(LARGE.encode()),
        lambda: gzip.compress(b"CDF\x01" + LARGE.encode()),
        lambda: files.tar_gz({"a.csv": LARGE}),
        lambda: zipped({"a.csv": LARGE}),
        lambda: zipped({"a.zip": zipped({"a.csv": LARGE})}),
        lambda: zipped({"[Content_Types].xml": "", "xl/sharedStrings.xml": LARGE}),
    ],
)
def test_unpacking_is_bounded(opened, monkeypatch, pack):
    monkeypatch.setattr(limits, "MIN_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
        opened(pack())


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_BYTES", CSV.encode(), "over the limit"),
        ("MAX_MEMBERS", zipped(dict.fromkeys("abc", CSV)), "more than 2 files"),
        ("MAX_NESTING", zipped({"a": zipped({"b": zipped({"c": CSV})})}), "more than 2 archives"),
        ("MAX_TABLE_CELLS", CSV.encode(), "more than 2 cells"),
    ],
    ids=range(4),
)
def test_limits(opened, monkeypatch, limit, content, message):
    assert_same(opened(content), DS)
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=message):
        opened(content)


def test_a_zip_of_too_many_files_is_refused_before_its_directory_is_parsed(opened, monkeypatch):
    content = zipped(dict.fromkeys("abc", CSV))
    monkeypatch.setattr(limits, "MAX_MEMBERS", 2)
    monkeypatch.delattr(zipfile, "ZipFile")
    with pytest.raises(InputError, match="more than 2 files"):
        opened(content)


def test_running_out_of_memory_gets_advice_that_helps_in_reading(opened, monkeypatch):
    monkeypatch.setattr(reader, "join_stations", Mock(side_effect=MemoryError))
    with pytest.raises(InputError, match=r"while reading.*fewer files") as error:
        opened(CSV.encode())
    assert "period" not in str(error.value)


def test_a_result_too_large_for_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 1000)
    with pytest.raises(InputError, match="4 stations by 24 times would take"):
        open_stations(files.long_table(DS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><title>404</title>", "web page"),
        (b'[{"station": "A", "lat": 1}]', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
        (b"GRIB\0\0", "GRIB"),
        (np.random.default_rng(0).bytes(2000), "binary"),
        (b"hello\n", "line 1: 'hello' starts no format"),
        (zipped({"[Content_Types].xml": "<"}), "not an .xlsx workbook"),
    ],
    ids=range(9),
)
def test_a_wrong_file_is_named_for_what_it_is(opened, content, message):
    with pytest.raises(InputError, match=f"given.*{message}"):
        opened(content)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("nowhere/*.csv", "No file found"),
        ([], "No files"),
        ("example://a.csv", "Download the file first"),
        (3, "not int"),
        (DS, "need no opening"),
        (pd.DataFrame(), "is empty"),
    ],
)
def test_a_wrong_argument(source, message):
    with pytest.raises(InputError, match=message):
        open_stations(source)


@pytest.mark.parametrize("form", ["tar.gz", "excel"])
def test_random_damage_to_packed_files_is_an_input_error_or_leaves_a_readable_file(tmp_path, form):
    path, options = files.written(network(n_stations=2, n_years=1), form, tmp_path)
    whole, rng, n_read, n_trials = path.read_bytes(), np.random.default_rng(0), 0, 40
    for trial in range(n_trials):
        at = rng.integers(len(whole))
        path.write_bytes(whole[:at] + (rng.bytes(2) + whole[at + rng.integers(4) :] if trial % 2 else b""))
        with suppress(InputError):
            n_read += "station" in read(path, **options).dims
    assert n_read < n_trials
