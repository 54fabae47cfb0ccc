import pytest


@pytest.fixture
def lab(shared_lab):
    """A file's `shared_lab`, without the chains of the test before."""
    yield shared_lab
    for entry in shared_lab.call("GET", "/v1/chains"):
        shared_lab.call("DELETE", f"/v1/chains/{entry['id']}")
