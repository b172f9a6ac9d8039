"""Speed and memory of hybrid adaptive splines. Takes about two minutes.

The large cases are simulated networks, crowded in one region as real ones are.
"""

import sys
import time

import numpy as np
import xarray as xr
from has_table2 import doppler
from measuring import peak_gigabytes

import climspline  # noqa: F401
from climspline.adaptive import fit_has
from climspline.adaptive.has.centres import select_centres
from climspline.adaptive.has.forward import forward_selection
from climspline.kernels.interval import cubic_kernel, straight_lines
from climspline.kernels.sphere import SphereKernel, unit_vectors


def timed(work, repeats=1):
    """The result, and the least CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def rank_one_updates(candidates, values, null, count):
    """Forward selection in plain NumPy: every step takes the new direction out of every candidate."""
    basis = np.linalg.qr(null)[0]
    candidates -= candidates @ basis @ basis.T
    residual, chosen = values - basis @ (basis.T @ values), []
    for _ in range(count):
        norms = np.einsum("ij,ij->i", candidates, candidates)
        norms[chosen] = np.inf
        chosen.append(np.argmax((candidates @ residual) ** 2 / norms))
        direction = candidates[chosen[-1]] / np.sqrt(norms[chosen[-1]])
        candidates -= np.outer(candidates @ direction, direction)
        residual -= direction * (direction @ residual)
    return residual @ residual


def on_a_line(rng):
    x = np.arange(1, 2049) / 2048
    y, null = doppler(x) + rng.normal(size=x.size), straight_lines(x)
    plain_rss, plain = timed(lambda: rank_one_updates(cubic_kernel(x, x), y, null, 150), 3)
    (_, rss), ours = timed(lambda: forward_selection(cubic_kernel(x, x), y, null, 150), 5)
    whole = timed(lambda: fit_has(x, y, max_knots=150), 5)[1]
    print(f"2,048 points, 150 bases: NumPy selection {plain:.2f} s, RSS {plain_rss:.1f}")
    print(f"  our selection {ours:.3f} s, RSS {rss[-1]:.1f}: {plain / ours:.1f} times as fast")
    print(f"  our whole fit {whole:.3f} s: {plain / whole:.1f} times as fast (target 4)", flush=True)
    return plain / whole


def network(rng, count, fields):
    crowded = np.arange(count) < 0.45 * count
    lat = np.where(crowded, rng.uniform(25, 50, count), np.degrees(np.arcsin(rng.uniform(-0.8, 1, count))))
    lon = np.where(crowded, rng.uniform(-125, -70, count), rng.uniform(-180, 180, count))
    frequencies = np.geomspace(1, 60, 300)
    waves = np.sin(
        unit_vectors(lat, lon) @ (rng.normal(size=(3, 300)) * frequencies) + rng.uniform(0, 7, 300)
    )
    return (
        lat,
        lon,
        (rng.normal(size=(fields, 300)) / frequencies) @ waves.T + rng.normal(0, 0.2, (fields, count)),
    )


def main():
    rng = np.random.default_rng(0)
    speed_up = on_a_line(rng)

    lat, lon, values = network(rng, 20_000, 1)
    field = xr.DataArray(values[0], {"lat": ("station", lat), "lon": ("station", lon)}, "station", "field")
    published = {"method": "has", "published": True, "max_centres": 1000}
    for options in ({"method": "smoothing"}, {"method": "has"}, published):
        surface, seconds = timed(lambda options=options: field.spline.surface(terrain=False, **options))
        print(f"{options}: {seconds:.0f} s, peak so far {peak_gigabytes():.2f} GB\n  {surface}", flush=True)
    peak = peak_gigabytes()

    lat, lon, values = network(rng, 27_000, 170)
    years, opened = np.arange(170)[:, None], rng.uniform(0, 170, 27_000)
    values[(years < opened) | (years > opened + 55)] = np.nan
    points, kernel = unit_vectors(lat, lon), SphereKernel("wahba1")
    seconds = timed(lambda: select_centres(points, values, kernel, 2500, ridge=1e-3))[1]
    print(
        f"2,500 centres for 27,000 stations by 170 years, {np.isnan(values).mean():.0%} missing: "
        f"{seconds:.0f} s, peak so far {peak_gigabytes():.2f} GB"
    )
    return int(speed_up < 4 or peak > 3)


if __name__ == "__main__":
    sys.exit(main())
