"""A seeded slice of benchmarks/sweep.py."""

import pytest
import sweep
import sweep_cases

pytestmark = pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")


def few(cases, count):
    """Monthly and homogenised fits would take too long."""
    quick = [case for case in cases if case.options["season"] or "north_america" in case.name]
    quick = [case for case in quick if "homogenise" not in case.options]
    return sorted(quick, key=lambda case: sweep_cases.random_for(f"0 {case.name}").random())[:count]


def assert_sound(case):
    outcome = sweep.run(case, most_places=40)
    assert outcome.scores and not outcome.faults and not outcome.self_check, sweep.describe(outcome)


@pytest.mark.parametrize("case", few(sweep_cases.bundled_cases(seed=0), 3), ids=lambda case: case.name)
def test_bundled_data(case):
    assert_sound(case)


def test_rain_in_chile(real_data):
    for case in few(sweep_cases.network_cases("rain/chile_pr_monthly.nc", "pr", seed=0), 1):
        assert_sound(case)


def test_the_properties_notice_a_wrong_fit():
    case = sweep_cases.Case("wrong", None, "whole", {"season": None})
    records = sweep_cases.bundled("north_america", "tas").isel(time=slice(20)).thin(lat=6, lon=6)
    reversed_fit = records.copy(data=records.values[::-1] - 60).spline.fit()
    faults = sweep.Outcome(case, sweep.properties(reversed_fit, records, None, case.options)).faults
    assert {"outside", "grid unexplained"} <= set(faults)


def test_a_sweep_resumes_from_its_results(monkeypatch, tmp_path):
    cases = few(sweep_cases.bundled_cases(seed=0), 2)
    monkeypatch.setattr(sweep, "run", lambda case, _: sweep.Outcome(case, {"empty": 0}))
    list(sweep.run_all(cases[:1], 40, tmp_path / "results"))
    monkeypatch.setattr(sweep, "run", lambda case, _: 1 / 0)
    outcomes = sweep.run_all(cases, 40, tmp_path / "results")
    assert [each.faults for each in outcomes] == [{}, {"crash": 1}]
