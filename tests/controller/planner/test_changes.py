from support.scenarios import placement

from nfvpear.controller.planner.changes import diff, is_worthwhile
from nfvpear.controller.planner.identities import with_fresh_ids
from nfvpear.model.placement import NOTHING_PLACED

DETOUR = placement(paths=[["s1", "s4", "s2"], ["s2", "s3"]])


def summary(running, proposed):
    return [(change.action, change.subject) for change in diff(running, proposed)]


def test_each_kind_of_change():
    assert summary(placement(), placement()) == []
    assert summary(NOTHING_PLACED, placement()) == [("start", "firewall-1"), ("admit", "web")]
    assert summary(placement(), NOTHING_PLACED) == [("withdraw", "web"), ("stop", "firewall-1")]
    assert summary(placement(), placement([("big", 100)])) == [
        ("start", "big"),
        ("reassign", "web"),
        ("stop", "firewall-1"),
    ]
    (reroute,) = diff(placement(), DETOUR)
    assert (reroute.action, reroute.detail) == ("reroute", "path 0: s1-s2 => s1-s4-s2")


def test_new_shares_are_a_change():
    even, uneven = (placement([("a", 25), ("b", 25)], {"a": share, "b": 1 - share}) for share in (0.5, 0.25))
    assert [change.detail for change in diff(even, uneven)] == [
        "step 0: a (50%), b (50%) => a (25%), b (75%)"
    ]


def test_min_changes_discards_only_savings():
    one_change = diff(placement(), DETOUR)
    assert is_worthwhile(one_change, 1)
    assert not is_worthwhile(one_change, 2)
    assert is_worthwhile(diff(NOTHING_PLACED, placement()), 100)
    assert not is_worthwhile([], 0)


def test_new_instances_get_ids_never_used_before():
    proposed = placement([("firewall-1", 25), ("firewall-2", 25)], {"firewall-1": 0.5, "firewall-2": 0.5})
    renamed, following = with_fresh_ids(placement(), proposed, 7)
    assert (
        list(renamed.instance_named)
        == list(renamed.chains[0].steps[0].instances)
        == ["firewall-1", "firewall-7"]
    )
    assert following == 8
