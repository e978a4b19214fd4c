import pytest
from hypothesis import HealthCheck, settings

import spareopt

# The same examples in every run. The first one also compiles kernels, so none has a deadline.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def shop(tmp_path):
    """A folder with the small example, to edit."""
    spareopt.example("small", tmp_path / "shop")
    return tmp_path / "shop"
