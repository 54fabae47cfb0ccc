import pytest

from nfvpear.platform.agent.watching import Queues

WAITING = Queues(0, heads=(b"first",), size=768_000, queued=5000, sent=4000)


@pytest.mark.parametrize(
    ("changes", "has_moved"),
    [
        ({}, False),
        ({"queued": 6000, "size": 2 * 768_000}, False),
        ({"heads": (b"first", b"a reply")}, False),
        ({"heads": (b"second",)}, True),
        ({"sent": 4001}, True),
        ({"queued": 9000}, True),
    ],
    ids=["still", "filling", "both ways", "reading", "sending", "dropping a flood of equal packets"],
)
def test_progress(changes, has_moved):
    assert WAITING._replace(time=3, **changes).has_moved_since(WAITING) == has_moved
