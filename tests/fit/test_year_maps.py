"""The figures of a monthly fit say what span of time their values are for."""

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

from climspline import InputError


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def shown(ax):
    """The values, and the label of their colour bar."""
    bar = ax.child_axes[0]
    return ax.collections[0].get_array(), bar.get_xlabel() + bar.get_ylabel()


@pytest.mark.parametrize("kind", ["absolute", "standardised", "rank"])
def test_a_year_is_shown_as_the_years_own(kind, rain, towns):
    values, _ = shown(rain.plot.anomaly(1985, at=towns, kind=kind))
    assert_allclose(values, rain.season("annual").anomaly(1985, towns, kind=kind))


def test_amounts_say_what_they_are_for(rain, towns):
    assert "mm per month, per decade" in shown(rain.plot.trend(at=towns))[1]
    values, label = shown(rain.plot.predict(slice("1984-11", "1985-02"), at=towns))
    assert_allclose(values, rain.predict(towns)[46:50].sum("time"))
    assert label == "mm per season"
    values, label = shown(rain.plot.anomaly(slice("1984-01", "1985-02"), at=towns))
    assert_allclose(values, rain.anomaly(at=towns)[36:50].mean("time"))
    assert "mm per month" in label
    with pytest.raises(InputError, match="one month, one season or one year"):
        rain.plot.anomaly((1984, 1985), at=towns, kind="rank")


def test_the_drought_of_a_year_is_that_at_its_end(rain, towns):
    ax = rain.plot.spi(12, 1985, at=towns)
    assert_allclose(shown(ax)[0], rain.spi(12, towns, time="1985-12"))
    assert ax.get_title().endswith("SPI-12, December 1985")
