"""Damaged text files must give a result or an InputError: never another exception or warning, nor a hang.

python tests/fuzz.py 50000 [FIRST]   tries that many inputs, each of which depends only on its number.
"""

import faulthandler
import os
import random
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import station_files as files

from climspline import DataWarning, InputError, open_stations

WORDS = [
    *(b"", b" ", b"\n", b"\t", b",", b";", b'"', b"-", b".", b":", b"=", b"#", b"(", b"/", b"0", b"9", b"T"),
    *(
        b"-9999",
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 25,
        b"0000",
        b"1990-02-30",
        b"13/13/1990",
        b"24:61",
        b"Obs:",
    ),
    *(b"lat", b"year", b"month", b"station", b"value", b"Jan", b"0.1 mm", b"\x00", b"\xff", b"\r"),
    *(text.encode() for text in ("é", "²", "٣", "°", "−", "\u2028")),
]


@cache
def originals():
    """For each reader, folders of files. Each is a few lines long."""
    ds, days = files.network(n_stations=2, n_years=2), files.network(n_stations=1, n_years=1, daily=True)
    short, inventory = ds.isel(time=slice(3)), files.inventory(ds)
    daily = "".join(files.ghcn_daily(days).splitlines(keepends=True)[:3])
    tables = [
        {"long.csv": files.long_table(short).to_csv(index=False)},
        {"commas.csv": files.long_table(short).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")},
        {"title.csv": "Rain (0.1 mm)\nLat: 46°N Lon: 8.2 Alt: 1'490 m\nYear,Jan,Feb,Mar\n1990,12,T,30\n"},
        {"dekads.csv": "id,lat,lon,year,dekad,pr,flag\nA,4,5,1990,35,1.5,\nA,4,5,1990,36,2.5,bad\n"},
        {"zone.csv": "lat,lon,time,tas\n4,5,1990-09-30 02:00+02:00,1\n4,5,1990-09-30 02:00+01:00,2\n"},
        {"months.tsv": files.month_table(ds).to_csv(index=False, sep="\t")},
        {
            "wide.csv": files.station_table(short).to_csv(index=False),
            "list.csv": files.station_list(ds).to_csv(),
        },
    ]
    return {
        "table": tables,
        "producer's table": [sample["files"] for sample in files.samples().values()],
        "GHCN": [
            {"a.dat": files.ghcn_monthly(ds), "a.inv": inventory},
            {"a.dly": daily, "ghcnd-stations.txt": files.inventory(days, daily=True)},
        ],
        "CRUTEM": [dict([station]) for station in files.crutem(ds).items()],
    }


def damaged(content, rng):
    """The content with one line cut, shifted, doubled, moved or garbled."""
    lines = content.splitlines(keepends=True) or [b""]
    n = rng.randrange(len(lines))
    line = lines[n]
    at = rng.randrange(len(line) + 1)
    field = rng.choice(list(re.finditer(rb'[^\s,;"=]+|$', line)))
    match rng.randrange(10):
        case 0:
            lines[n:] = [line[:at]]
        case 1:
            lines[n] = line[:at] + b"\n"
        case 2:
            lines[n] = line[at:]
        case 3:
            lines[n] = line[:at] + b" " * rng.randint(1, 3) + line[at:]
        case 4:
            lines[n] = line[:at] + line[at + rng.randint(1, 3) :]
        case 5:
            lines.insert(rng.randrange(len(lines) + 1), rng.choice([line, line.rstrip()]))
        case 6:
            lines.insert(rng.randrange(len(lines)), lines.pop(n))
        case 7:
            lines[n] = line[:at] + rng.choice([rng.randbytes(1), b"%d" % rng.randrange(10)]) + line[at + 1 :]
        case 8:
            lines[n] = line[:at] + rng.choice(WORDS) + line[at:]
        case 9:
            lines[n] = line[: field.start()] + rng.choice(WORDS) + line[field.end() :]
    return b"".join(lines)


def attempt(number, folder):
    """Read one damaged input. Returns its reader, and "read" or "refused"."""
    rng = random.Random(number)
    reader = rng.choice(list(originals()))
    contents = {name: text.encode() for name, text in rng.choice(originals()[reader]).items()}
    name = rng.choice(list(contents))
    for _ in range(rng.randint(1, 3)):
        contents[name] = damaged(contents[name], rng)
    files.write_all(contents, folder)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            open_stations(folder)
    except InputError:
        return reader, "refused"
    except Exception as error:
        error.add_note(f"Input {number}, {name}: {contents[name]!r}")
        raise
    finally:
        for path in folder.iterdir():
            path.unlink()
    return reader, "read"


def main(count, first=0):
    outcomes, slowest, failed = Counter(), 0.0, False
    with tempfile.TemporaryDirectory() as folder:
        for number in range(first, first + count):
            faulthandler.dump_traceback_later(60, exit=True)
            start = time.process_time()
            try:
                outcomes[attempt(number, Path(folder))] += 1
            except Exception as error:
                failed = True
                print(repr(error), *error.__notes__, flush=True)
            slowest = max(slowest, time.process_time() - start)
    faulthandler.cancel_dump_traceback_later()
    for (reader, outcome), total in sorted(outcomes.items()):
        print(f"{reader}: {total:,} {outcome}")
    print(f"{count - outcomes.total():,} failed. The slowest took {slowest:.2f} s of CPU time.")
    return int(failed)


if __name__ == "__main__":
    os.environ["CLIMSPLINE_PROGRESS"] = "0"
    sys.exit(main(*map(int, sys.argv[1:])))
