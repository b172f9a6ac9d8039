"""The catalogue and its downloads. Every address is first redirected to a server of the tests' own."""

import gzip
import hashlib
import http.server
import re
import socket
import threading
from unittest.mock import Mock

import pytest
import station_files as files
import xarray as xr
from click.testing import CliRunner
from station_files import assert_same, network

from climspline import InputError, datasets
from climspline.cli.data_command import data
from climspline.io import catalog, downloads

DS = network()
ARCHIVE = files.noaa_archive(DS)
SAMPLES = {name: entry for name, entry in datasets.catalog().items() if entry.address is None}


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests += 1
        self.close_connection = True
        try:
            self.server.answer(self)
        except ConnectionError:
            return

    def send(self, body, status=200, length=None):
        self.send_response(status)
        self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def stream(self, blocks):
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for block in blocks:
            self.wfile.write(b"%x\r\n%b\r\n" % (len(block), block))
        self.wfile.write(b"0\r\n\r\n")

    def log_message(self, *_):
        pass


def edit_entries(pattern, replacement):
    for path in catalog.ENTRIES.glob("*.toml"):
        text = path.read_text("utf-8")
        if "\naddress" in text:
            path.write_text(re.sub(f"(?m)^{pattern}", replacement, text), "utf-8")


def point_at(port):
    edit_entries("address = .*", f'address = "http://127.0.0.1:{port}/file"')
    addresses = {entry.address for entry in datasets.catalog().values()}
    assert addresses == {None, f"http://127.0.0.1:{port}/file"}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    (entries := tmp_path / "entries").mkdir()
    for path in catalog.ENTRIES.glob("*.toml"):
        (entries / path.name).write_bytes(path.read_bytes())
    monkeypatch.setattr(catalog, "ENTRIES", entries)
    monkeypatch.setenv("CLIMSPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "time", Mock())
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.answer = 0, lambda handler: handler.send(ARCHIVE)
        point_at(server.server_port)
        edit_entries("size = .*", "size = 1000")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def cached():
    return [path.name for path in downloads.cache_folder().glob("*")]


def command(*arguments):
    result = CliRunner().invoke(data, arguments, catch_exceptions=False)
    return result.exit_code, result.output


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_match_their_entries_and_carry_their_credit(name, server):
    entry, content = SAMPLES[name], datasets.fetch(name).read_bytes()
    assert (len(content), hashlib.sha256(content).hexdigest()) == (entry.size, entry.sha256)
    attrs = datasets.load(name).attrs
    assert (attrs["institution"], attrs["references"], attrs["license"]) == (
        entry.producer,
        entry.citation,
        entry.terms,
    )
    assert server.requests == 0


def test_an_archive_is_downloaded_once(server):
    for _ in range(2):
        assert_same(found := datasets.load("ghcnm_v4"), DS)
    assert "Menne" in found.attrs["references"]
    assert (server.requests, cached()) == (1, ["ghcnm.tavg.latest.qcf.tar.gz"])
    server.answer = lambda handler: handler.send(files.noaa_archive(network(1)))
    assert_same(datasets.load("ghcnm_v4", refresh=True), network(1))


@pytest.mark.parametrize(("name", "pack"), [("gistemp", gzip.compress), ("hadcrut5", bytes)])
def test_grids(server, name, pack):
    sample = datasets.fetch("north_america")
    server.answer = lambda handler: handler.send(pack(sample.read_bytes()))
    with datasets.load(name) as found:
        xr.testing.assert_equal(found["tas"], xr.load_dataset(sample)["tas"])


def test_a_download_in_small_pieces_is_measured_rightly(server):
    server.answer = lambda handler: handler.stream(ARCHIVE[n : n + 5] for n in range(0, len(ARCHIVE), 5))
    assert datasets.fetch("ghcnm_v4").read_bytes() == ARCHIVE


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda handler: handler.send(b"", 404), "answered 404"),
        (lambda handler: handler.send(ARCHIVE[:200], length=len(ARCHIVE)), "connection failed|cut off"),
        (lambda handler: handler.send(ARCHIVE[:-4]), "cut off"),
        (lambda handler: handler.send(b"<html>Log in first</html>"), "no station records"),
        (lambda handler: handler.send(b"", length=10**12), "far more than the catalogue expects"),
        (lambda handler: handler.stream([bytes(2**16)] * 100), "far more than the catalogue expects"),
        (lambda handler: None, "connection failed"),
    ],
)
def test_a_failed_download_leaves_nothing(server, answer, cause):
    server.answer = answer
    with pytest.raises(InputError, match=cause):
        datasets.load("ghcnm_v4")
    assert cached() == []


def test_a_busy_server_is_asked_again(server):
    server.answer = lambda handler: handler.send(ARCHIVE) if server.requests > 2 else handler.send(b"", 503)
    assert datasets.fetch("ghcnm_v4").read_bytes() == ARCHIVE
    assert [call.args[0] for call in downloads.time.sleep.call_args_list] == [1, 2]


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (404, 1)])
def test_only_a_passing_fault_is_waited_for_and_not_for_ever(server, status, requests):
    server.answer = lambda handler: handler.send(b"", status)
    with pytest.raises(InputError, match=f"answered {status}"):
        datasets.fetch("ghcnm_v4")
    assert server.requests == requests


def test_a_stalled_download_is_given_up(server, monkeypatch):
    monkeypatch.setattr(downloads, "_TIMEOUTS", (5, 0.05))
    server.answer = lambda handler: (handler.send(ARCHIVE[:9], length=99), handler.rfile.read(1))
    with pytest.raises(InputError, match="connection failed"):
        datasets.fetch("ghcnm_v4")
    assert cached() == []


def test_a_failed_refresh_keeps_the_old_file(server):
    path = datasets.fetch("ghcnm_v4")
    server.answer = lambda handler: handler.send(b"", 503)
    with pytest.raises(InputError, match="503"):
        datasets.fetch("ghcnm_v4", refresh=True)
    assert (cached(), path.read_bytes()) == ([path.name], ARCHIVE)


def test_without_a_network_the_message_says_where_to_put_the_file():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        point_at(deaf.getsockname()[1])
        with pytest.raises(InputError, match="connection failed") as error:
            datasets.load("ghcnm_v4")
        with open(str(error.value).partition("save it as ")[2], "wb") as file:  # noqa: PTH123
            file.write(ARCHIVE)
        assert_same(datasets.load("ghcnm_v4"), DS)


def test_hashes_are_checked(server):
    edit_entries("size = .*", f'size = 1000\nsha256 = "{hashlib.sha256(ARCHIVE).hexdigest()}"')
    path = datasets.fetch("ghcnm_v4")
    path.write_bytes(ARCHIVE + b"\0")
    with pytest.raises(InputError, match=r"damaged.*--refresh"):
        datasets.load("ghcnm_v4")
    path.unlink()
    server.answer = lambda handler: handler.send(files.noaa_archive(network(1)))
    with pytest.raises(InputError, match="hash differs"):
        datasets.load("ghcnm_v4")
    assert cached() == []


def test_the_data_command():
    assert re.search(r"colorado +bundled(?s:.*)ghcnm_v4 +not cached", command()[1])
    assert "Menne" in command("info", "ghcnm_v4")[1]
    assert command("download", "ghcnm_v4") == (0, f"{datasets.fetch('ghcnm_v4')}\n")
    assert re.search("ghcnm_v4 +cached", command("list")[1])
    assert command("verify")[0] == 0

    datasets.fetch("ghcnm_v4").write_bytes(ARCHIVE[:-9])
    status, output = command("verify")
    assert status == 1
    assert "ghcnm_v4: FAILED" in output
    assert "download --refresh ghcnm_v4" in output
    assert command("download", "gistemp")[0] == 1
    assert "Use one of: 'colorado'" in command("info", "utah")[1]
