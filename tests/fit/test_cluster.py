"""The same calls on a real cluster of two processes on loopback."""

import os
import signal
import threading
import time

import dask
import numpy as np
import pytest
import synthetic
from distributed import Client, LocalCluster
from xarray.testing import assert_allclose


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


def locally(compute):
    with dask.config.set(scheduler="threads"):
        return compute()


def test_products_members_and_saving(client, tmp_path, points):
    ds = synthetic.stations(count=20, years=6, monthly=True)

    def results():
        fit = ds.chunk(time=12).spline.fit("tas")
        fit.to_netcdf(tmp_path / "fit.nc")
        return dask.compute(fit.trend(10), fit.mean(), fit.sample(2, seed=0).trend(points))

    # Locally first, so that the workers find the loops compiled.
    for expected, found in zip(locally(results), results(), strict=True):
        assert_allclose(found, expected, atol=1e-4)


def test_a_solve_over_chunks(client):
    ds = synthetic.grid(years=5)
    ds = ds.where(np.random.default_rng(0).random(ds.tas.shape) > 0.03)
    with dask.config.set({"array.chunk-size": int(ds.tas.nbytes / 1.5)}):
        filled = ds.chunk(time=2).spline.fit("tas", tolerance=1e-4).fill().compute()
    assert_allclose(filled, locally(lambda: ds.spline.fit("tas").fill()), atol=1e-3)


def test_losing_a_worker_during_a_fit_changes_nothing(client):
    ds, pids, killed = synthetic.stations(count=60, years=10, monthly=True), client.run(os.getpid), []

    def kill_one_that_holds_a_month():
        while not killed and not done.is_set():
            for worker, keys in client.has_what().items():
                if not killed and any(str(key).startswith("fit-") for key in keys):
                    os.kill(pids[worker], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
                    killed.append(worker)
            time.sleep(0.02)

    done, killer = threading.Event(), threading.Thread(target=kill_one_that_holds_a_month)
    killer.start()
    try:
        trend = ds.spline.fit("tas").trend(10).compute()
    finally:
        done.set()
        killer.join()
    assert killed
    assert_allclose(trend, locally(lambda: ds.spline.fit("tas").trend(10)), atol=1e-6)


def test_homogenising(client):
    raw = synthetic.with_breaks(synthetic.neighbours(5, 10), ("002", "1985-01", 1.0)).chunk(time=60)

    def results():
        fit = raw.spline.fit(season="annual", homogenise=True)
        return dask.compute(fit.homogenised(), fit.sample(2, seed=0).mean())

    # Locally first, so that the workers find the loops compiled.
    for expected, found in zip(locally(results), results(), strict=True):
        assert_allclose(found, expected, atol=1e-3)
