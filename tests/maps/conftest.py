import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _coarse_figures_that_close(monkeypatch):
    monkeypatch.setattr("climspline.maps.field._PIXELS_PER_INCH", 20)
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 12)
    yield
    plt.close("all")
