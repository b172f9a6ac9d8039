"""Ctrl-C, runs that were killed, full disks and limits on memory."""

import ctypes
import signal
import time

import numpy as np
import pytest
import xarray as xr

from climspline import InputError, machine
from climspline.cli.folder import results_folder
from climspline.cli.messages import plain_messages
from climspline.cli.netcdf_files import write_netcdf

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("work", [0, 30])
def test_ctrl_c_inside_a_callback_from_c_keeps_the_old_results(tmp_path, work):
    def interrupted():
        raise KeyboardInterrupt

    (tmp_path / "fit.txt").write_text("old")
    usual, steps = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), plain_messages(), results_folder(tmp_path) as drafts:
            (drafts / "fit.txt").write_text("new")
            ctypes.CFUNCTYPE(None)(interrupted)()
            for step in range(work):
                time.sleep(0.1)
                steps.append(step)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert len(steps) < 30
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_folder_of_a_killed_run_goes_and_that_of_a_live_one_stays(tmp_path):
    abandoned = tmp_path / ".climspline-abcd1234"
    abandoned.mkdir()
    (abandoned / "trend.nc").touch()
    with results_folder(tmp_path) as live, results_folder(tmp_path):
        assert live.exists()
        assert not abandoned.exists()
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named(tmp_path):
    ds = xr.Dataset({"x": ("n", np.random.default_rng(0).random(400_000))})
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, usual[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*mine\.nc"):
            write_netcdf(ds, tmp_path / "mine.nc", "")
        with pytest.raises(InputError, match="Free some space"), results_folder(tmp_path / "out") as drafts:
            write_netcdf(ds, drafts / "trend.nc", "")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
        ("", "memory.max"),
    ],
)
def test_the_limit_of_a_container_or_a_batch_job(tmp_path, monkeypatch, line, file):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "memory/job").mkdir(parents=True)
    for name, text in {"own": line, "job/step/memory.max": "max", file: "5000"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    assert machine.memory_limit() == 5000


def test_the_limit_of_ulimit(monkeypatch):
    limits = {resource.RLIMIT_AS: 10**6}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY), -1))
    assert machine.memory_limit() <= 10**6
