"""Store what a release offers and gives. Run it on the release's code, not on today's:

PYTHONPATH=RELEASE:tests python -m release.record

RELEASE is a checkout of the newest release. Run it from anywhere but the top of another checkout. Each
release has a folder for its interface and recipes. The results are stored once, from the newest.
"""

import hashlib
import json
from pathlib import Path

import climspline
from release import cases, interface

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/interface.json"))


def code_of(path):
    """A script's text, or a notebook's code without its prose and outputs."""
    text = path.read_text("utf-8")
    if path.suffix != ".ipynb":
        return text
    return "\n".join(
        "".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"
    )


def digest(path):
    return hashlib.sha256(code_of(path).encode()).hexdigest()[:16]


def recipes_in(folder):
    return sorted([*folder.glob("*.py"), *folder.glob("*.ipynb")])


def write(name, table):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    path = FOLDER / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


if __name__ == "__main__":
    release = Path(climspline.__file__).parents[1]
    if release == FOLDER.parents[1]:
        raise SystemExit("This is today's code. Put a checkout of the release first on PYTHONPATH.")
    version = climspline.__version__
    write(f"{version}/interface", interface.describe(interface.returned_objects()))
    write(f"{version}/recipes", {path.name: digest(path) for path in recipes_in(release / "recipes")})
    results = {
        f"{name} {part}": cases.labels(result) | (cases.numbers(result) if case.tolerance else {})
        for name, case in cases.CASES.items()
        for part, result in case.results(case.data(), **case.options).items()
    }
    write("results", results)
