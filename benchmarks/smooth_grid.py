"""Each curve method on all 8,192 cells of a model run, against a loop over SciPy's smoothing spline.

SciPy's loop is timed on every 16th cell and scaled up, unless --all is given. Both sides use one thread.
"""

import sys
import time

import numpy as np
import xarray as xr
from measuring import data_file
from scipy.interpolate import make_smoothing_spline
from threadpoolctl import threadpool_limits

import climspline  # noqa: F401 (registers the accessor)

METHODS = ("smoothing", "has", "sars", "local_penalty", "stepwise")


def main():
    path = data_file("grids/TREFHT.B06.57.atm.1890-1999ANN.nc")
    tas = xr.load_dataset(path, decode_times=False).TREFHT.assign_coords(time=np.arange(1890, 2000))
    years, cells = tas.time.values.astype(float), tas.values.reshape(tas.time.size, -1).T.astype(float)
    stride = 1 if "--all" in sys.argv else 16
    start = time.process_time()
    for values in cells[::stride]:
        make_smoothing_spline(years, values)(years)
    loop = stride * (time.process_time() - start)
    print(f"{'SciPy loop':14}{loop:7.1f} s")

    slowest = 0.0
    for method in METHODS:
        tas[:, 0, 0].spline.smooth("time", method=method, autocorrelation=0)  # Compile outside the timing.
        start = time.process_time()
        tas.spline.smooth("time", method=method, autocorrelation=0)
        seconds = time.process_time() - start
        slowest = max(slowest, seconds)
        print(f"{method:14}{seconds:7.1f} s{loop / seconds:6.1f} times as fast")
    return int(slowest >= loop)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
