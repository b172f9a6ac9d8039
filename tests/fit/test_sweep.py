"""A seeded slice of benchmarks/sweep.py."""

import pytest
import sweep
import sweep_cases

pytestmark = pytest.mark.filterwarnings("ignore::climspline.errors.DataWarning")


def few(cases, count):
    """Monthly fits would take twelve times as long."""
    quick = [case for case in cases if case.options["season"] or "north_america" in case.name]
    return sorted(quick, key=lambda case: sweep_cases.random_for(f"0 {case.name}").random())[:count]


def assert_sound(case):
    outcome = sweep.run(case, most_places=40)
    assert outcome.scores and not outcome.faults and not outcome.self_check, sweep.describe(outcome)


@pytest.mark.parametrize("case", few(sweep_cases.bundled_cases(), 6), ids=lambda case: case.name)
def test_bundled_data(case):
    assert_sound(case)


def test_rain_in_chile(real_data):
    for case in few(sweep_cases.network_cases("rain/chile_pr_monthly.nc", "pr"), 2):
        assert_sound(case)


def test_the_properties_notice_a_wrong_fit():
    case = sweep_cases.Case("wrong", None, "whole", {"season": None})
    records = sweep_cases.bundled("north_america", "tas").isel(time=slice(20)).thin(lat=6, lon=6)
    reversed_fit = records.copy(data=records.values[::-1] - 60).spline.fit()
    faults = sweep.Outcome(case, sweep.properties(reversed_fit, records, None, case.options)).faults
    assert {"outside", "grid unexplained"} <= set(faults)
