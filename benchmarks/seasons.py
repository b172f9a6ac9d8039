"""The hold-out over other seasons, seeds and periods, as ratios to kriging; and the reduced bases."""

import sys

import pandas as pd
import withheld
from measuring import data_file, verdict

CASES = [
    ("DJF", 0, (1961, 2020)),
    ("JJA", 1, (1961, 2020)),
    ("annual", 2, (1961, 2020)),
    ("MAM", 3, (1961, 2020)),
    ("SON", 4, (1961, 2020)),
    ("DJF", 5, (1961, 2020)),
    ("JJA", 6, (1931, 1990)),
    ("DJF", 7, (1981, 2020)),
    ("annual", 8, (1901, 1960)),
    ("DJF", 9, (1951, 2010)),
]


def scores(case, method, **options):
    return pd.Series(withheld.errors(case, method(case, **options)))


def main():
    archive, ours, theirs = data_file("stations/ghcnm4_qcf.nc"), {}, {}
    for label in CASES:
        case = withheld.split(archive, *label)
        ours[str(label)] = scores(case, withheld.by_climspline)
        theirs[str(label)] = scores(case, withheld.by_kriging)
    errors = pd.DataFrame(ours).T
    print("Errors:", errors.round(4), errors.agg(["mean"]).round(4), sep="\n")
    table = (errors / pd.DataFrame(theirs).T).drop(columns="absolute")
    print("Over those of kriging:", table.round(3), table.agg(["mean", "min", "max"]).round(3), sep="\n")

    case = withheld.split(archive)
    bases = pd.DataFrame(
        {b: scores(case, withheld.by_climspline, basis=b, n_basis=300) for b in ("even", "has")}
    )
    print("With 300 centres, on the first case:", bases.T.round(4), sep="\n")
    return verdict(kriging=(table.mean() < 1).all(), has=bases["has"]["anomaly"] < bases["even"]["anomaly"])


if __name__ == "__main__":
    sys.exit(main())
