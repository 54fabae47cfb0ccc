"""What instances are started with, and which chains their functions refuse."""

from dataclasses import replace

import pytest
from support.scenarios import chain

from nfvpear.platform import configs

DUAL = [{"name": "h1", "switch": "s1", "ip6": "fd00::1"}, {"name": "h3", "switch": "s3", "ip6": "fd00::3"}]
OWN_FILES = {
    "checks": "FromDevice($IN) -> CheckIPHeader(14) -> Queue -> ToDevice($OUT)",
    "discards": "FromDevice($IN) -> c :: Classifier(12/0800, -) -> Queue -> ToDevice($OUT); c[1] -> Discard",
    "passes": "FromDevice($IN) -> c :: Classifier(12/0800, -) -> q :: Queue -> ToDevice($OUT); c[1] -> q",
}


@pytest.mark.parametrize(
    ("function", "step_cpu", "npop_cores", "cores"),
    [
        ({}, 0, 4, 1),
        ({}, 0, 0.5, 0.5),
        ({}, 1, 4, 0.04),
        ({"sizes": [{"cpu": 1}]}, 0, 4, 0.04),
    ],
)
def test_only_what_declares_a_need_is_held_to_it(start, function, step_cpu, npop_cores, cores):
    rig = start(
        npops=[{"name": "p2", "switch": "s2", "cpu": 100, "cores": npop_cores}],
        functions=[{"name": "firewall"} | function],
        chains=[chain(cpu=step_cpu)],
    )
    assert [status.cores for status in rig.platform.instances.values()] == [cores]


@pytest.mark.parametrize("name", ["nat", "lb", "ids", "tunnel-in", "checks", "discards"])
def test_a_function_that_cannot_carry_ipv6_refuses_the_chain_by_name(start, tmp_path, name):
    (tmp_path / "own.click").write_text(OWN_FILES.get(name, ""))
    function = {"name": name} | ({"click": str(tmp_path / "own.click")} if name in OWN_FILES else {})
    rig = start(hosts=DUAL, functions=[function], chains=[])
    for match in ({}, {"dst_ip": "fd00::/64"}):
        answer = rig.http.post("/v1/chains", json=chain(through=[name], match=match))
        assert (answer.status_code, f"function {name} can't carry IPv6" in answer.text) == (422, True)
    assert rig.http.post("/v1/chains", json=chain(through=[name], match={"src_ip": "10.0.0.1"})).ok


def test_the_others_carry_it(start, tmp_path):
    (tmp_path / "own.click").write_text(OWN_FILES["passes"])
    functions = [{"name": name} for name in ("firewall", "monitor", "shaper", "forward")]
    functions.append({"name": "own", "click": str(tmp_path / "own.click")})
    rig = start(hosts=DUAL, functions=functions, chains=[chain(through=[f["name"] for f in functions])])
    assert rig.chains() == {"web": "running"}


def test_a_balancer_of_release_0_1_keeps_running_until_its_servers_change(start):
    def sections(server):
        function = {"name": "lb", "address": "10.9.9.9", "params": {"servers": [server]}}
        return {"functions": [function], "chains": [chain(through=["lb"], cpu=0)]}

    rig = start(**sections("h3"))
    rig.stop()
    platform, ((key, spec),) = rig.platform, rig.platform.specs.items()
    platform.deploy(replace(spec, cores=0.01, config=configs.earlier_config(rig.scenario.functions[0])))
    pid = platform.enable("p2", key).pid
    start(platform, switches=rig.switches, **sections("h3"))
    assert [(status.pid, status.cores) for status in platform.instances.values()] == [(pid, 1)]
    start(platform, switches=rig.switches, **sections("10.0.0.7"))
    assert [platform.specs[new].config for new in platform.instances.keys() - {key}] == [spec.config]
