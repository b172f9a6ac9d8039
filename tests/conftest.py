import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("CLIMSPLINE_PROGRESS", "0")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real archives, which are too large to ship."""
    folder = os.environ.get("CLIMSPLINE_TEST_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CLIMSPLINE_TEST_DATA does not name a folder of real data")
    return Path(folder)
