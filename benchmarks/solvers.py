"""Each solver on Luo's example at the published smoothing, against a dense Cholesky solve (4 GB)."""

import sys

import xarray as xr
from measuring import data_file, timed, verdict

import climspline  # noqa: F401 (registers the accessor)

PUBLISHED = {"time": 10**-0.1, "space": 10**4.5, "trend": 10**1.25, "interaction": 10**4.1}


def main():
    ds, seconds = xr.load_dataset(data_file("stations/jones_1961_1990.nc")), {}
    ds.isel(station=slice(50)).spline.fit("tas", model="classic", smoothing=PUBLISHED)  # compiles
    for solver in ("auto", "sor", "direct"):
        fit, seconds[solver] = timed(
            ds.spline.fit, "tas", model="classic", smoothing=PUBLISHED, solver=solver
        )
        error = float(abs(fit.predict(ds) - ds.classic_fit).max())
        print(f"{solver:7}{seconds[solver]:6.2f} s, {error:.0e} °C off.{repr(fit).splitlines()[-1]}")
    print(f"The default is {seconds['direct'] / seconds['auto']:.0f} times as fast as the dense solve.")
    return verdict(speed=seconds["direct"] >= 30 * seconds["auto"])


if __name__ == "__main__":
    sys.exit(main())
