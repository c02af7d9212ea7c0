import os
from pathlib import Path

# As the command has it. BLAS rounds differently on more threads, and tests compare the two exactly.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from gnuradio import chanest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(params=chanest.vector_targets())
def every_target(request):
    chanest.set_vector_target(request.param)
    assert chanest.vector_target() == request.param
    yield
    chanest.set_vector_target(chanest.vector_targets()[0])


@pytest.fixture
def captures():
    """Real recordings, which are other people's and so are not in the repository."""
    folder = Path(os.environ.get("CHANEST_CAPTURES", Path(__file__).parents[2] / "shared/captures"))
    if not folder.is_dir():
        pytest.skip("no folder of real captures; set CHANEST_CAPTURES")
    return folder
