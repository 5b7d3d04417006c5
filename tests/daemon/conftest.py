import pytest

from drivers._sim import counter, start_simulator
from tests.support.servers import any_broker


@pytest.fixture
def logger():
    """Twenty blocks a second, in which each sample is its own position."""
    inputs = {1: counter(sample_rate_hz=2000), 2: counter(sample_rate_hz=2000)}
    with start_simulator("serial-lines", tcp=0, inputs=inputs, counter=True, block=100) as running:
        yield running


@pytest.fixture
def broker():
    with any_broker() as running:
        yield running
