"""A program written against any release keeps working, and defined numbers stay. Additions pass."""

import pkgutil

import matplotlib.pyplot as plt
import numpy as np
import pytest

from release import cases, interface
from release.record import FOLDER, RELEASES, code_of, digest, read, recipes_in

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
OPEN_ENDED = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_parameters(before, now):
    """The parameters that an old call can no longer be trusted to set, or to leave out."""
    found = {name: (position, kind, default) for position, (name, kind, default) in enumerate(now)}
    for position, (name, kind, default) in enumerate(before):
        if kind in OPEN_ENDED:
            kept = kind in [each[1] for each in now]
        else:
            place, new_kind, new_default = found.get(name, (None, None, None))
            kept = new_kind in (kind, "POSITIONAL_OR_KEYWORD") and default in (None, new_default)
            kept &= kind not in POSITIONAL or place == position
        if not kept:
            yield name
    old = [name for name, _, _ in before]
    yield from (
        name for name, kind, default in now if name not in old and not default and kind not in OPEN_ENDED
    )


def broken(before, now):
    for fact, old in before.items():
        if fact not in now:
            yield fact
        elif fact == "parameters":
            yield from broken_parameters(old, now[fact])
        elif fact in ("bases", "choices"):
            yield from set(old) - set(now[fact]) if now[fact] else ()
        elif old != now[fact] and not (fact == "required" and old):
            yield fact


@pytest.fixture(scope="module")
def objects():
    return interface.returned_objects()


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_keyword_and_flag_is_kept(objects, release):
    before = read(f"{release}/interface")
    now = interface.describe(objects)
    assert not before.keys() - now.keys()
    assert not [(name, fault) for name in before for fault in broken(before[name], now[name])]


def test_the_printed_class_paths_name_the_returned_objects(objects):
    for path, kind in interface.CLASSES.items():
        assert isinstance(objects[kind], pkgutil.resolve_name(path)), path


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, []),
        (lambda a, b=1, c=2: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, b=1, *, c=2, needed: 0, ["needed"]),
    ],
)
def test_the_comparison_passes_additions_and_nothing_else(now, faults):
    before = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert list(broken_parameters(before, interface.parameters(now))) == faults


@pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")  # new advice is no break
@pytest.mark.parametrize("name", cases.CASES)
def test_results_keep_their_labels_and_any_defined_numbers(name):
    case = cases.CASES[name]
    results = case.results(case.data(), **case.options)
    stored = {key.split()[1]: each for key, each in read("results").items() if key.split()[0] == name}
    assert stored
    for part, before in stored.items():
        now = cases.labels(results[part])
        if case.tolerance:
            now |= cases.numbers(results[part])
            expected = before.pop("values")
            limit = case.tolerance * np.abs(expected).max(initial=0) + 1e-9
            np.testing.assert_allclose(now.pop("values"), expected, rtol=0, atol=limit, err_msg=part)
        assert now == before, part


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_recipes_are_still_run(release):
    """Both folders are run, so a recipe that changes leaves its old text in this one, under any name."""
    run = [digest(path) for top in (FOLDER.parents[1], FOLDER) for path in recipes_in(top / "recipes")]
    for name, before in read(f"{release}/recipes").items():
        assert before in run, f"Keep {name} as it was in {release} in tests/release/recipes."


@pytest.mark.parametrize("notebook", sorted(FOLDER.glob("recipes/*.ipynb")), ids=lambda path: path.stem)
def test_the_code_of_an_earlier_notebook_runs(notebook, monkeypatch, tmp_path):
    """test_examples.py runs the scripts, and today's notebook."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 20)
    exec(compile(code_of(notebook), notebook.name, "exec"), {})
    assert plt.get_fignums()
    plt.close("all")
