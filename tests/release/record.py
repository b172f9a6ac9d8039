"""Store what the release offers and gives. Run it on the release's code, not on today's:

PYTHONPATH=RELEASE:tests python -m release.record

RELEASE is a checkout of version 0.1.0. Run it from anywhere but the top of another checkout.
"""

import hashlib
import json
from pathlib import Path

import climspline
from release import cases, interface

FOLDER = Path(__file__).parent


def digest(path):
    return hashlib.sha256(path.read_text("utf-8").encode()).hexdigest()[:16]


def write(name, table):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    (FOLDER / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


if __name__ == "__main__":
    release = Path(climspline.__file__).parents[1]
    if release == FOLDER.parents[1]:
        raise SystemExit("This is today's code. Put a checkout of the release first on PYTHONPATH.")
    write("interface", interface.describe(interface.returned_objects()))
    write("recipes", {path.name: digest(path) for path in sorted(release.glob("recipes/*.py"))})
    results = {
        f"{name} {part}": cases.summary(result)
        for name, case in cases.CASES.items()
        for part, result in case.results(case.data(), **case.options).items()
    }
    write("results", results)
