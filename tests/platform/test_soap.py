"""Real SOAP on loopback, over a fake driver. tests/live has the real one."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields, replace

import pytest
import requests
from support.fake_platform import FakePlatform

from nfvpear.network.steering.addresses import instance_macs
from nfvpear.platform import client as client_module
from nfvpear.platform.client import PlatformClient, PlatformDown
from nfvpear.platform.driver import FunctionRefused, InstanceSpec, InstanceStatus, PlatformError
from nfvpear.platform.service import PlatformServer
from nfvpear.system.serving.connections import Connections

PARAMS = {"RULES": " allow tcp && port < 9,\n drop all ", "EMPTY": ""}
SPEC = InstanceSpec(
    "fw-1", "p1", "firewall", 1 / 3, "FromDevice($IN) -> Discard; // <é>\n", PARAMS, instance_macs("fw-1")
)


@pytest.fixture(autouse=True)
def own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path))


@pytest.fixture
def driver():
    return FakePlatform(refuses="faulty")


@pytest.fixture
def client(driver):
    with closing(PlatformServer(driver, ["p1"])) as server:
        yield PlatformClient(server.url)


def test_the_wsdl_offers_five_operations(client):
    wsdl = requests.get(f"{client.url}?wsdl", timeout=10).text
    for operation in ("deploy", "enable", "disable", "remove", "list"):
        assert f'<wsdl:operation name="{operation}"' in wsdl
    assert all(f'name="{field.name}"' in wsdl for field in fields(InstanceStatus))
    assert f'location="{client.url}"' in wsdl


@pytest.mark.parametrize("spec", [SPEC, replace(SPEC, cores=1, params={})])
def test_an_instances_life_crosses_soap_unchanged(client, driver, spec):
    assert client.list("p1") == []
    client.deploy(spec)
    assert driver.specs["fw-1"] == spec
    assert client.enable("p1", "fw-1") == driver.instances["fw-1"]
    client.disable("p1", "fw-1")
    assert [(status.pid, status.fingerprint) for status in client.list("p1")] == [(None, spec.fingerprint)]
    client.remove("p1", "fw-1")
    assert client.list("p1") == []


def test_a_configuration_may_come_as_windows_saved_it(client, driver):
    client.deploy(replace(SPEC, config="\ufeff" + SPEC.config.replace("\n", "\r\n")))
    assert driver.specs["fw-1"] == SPEC


def test_faults_keep_their_kind(client):
    client.deploy(replace(SPEC, function="faulty"))
    with pytest.raises(FunctionRefused, match="unknown element 'Frob'"):
        client.enable("p1", "fw-1")
    with pytest.raises(PlatformError, match="not deployed") as error:
        client.enable("p1", "other")
    assert not isinstance(error.value, FunctionRefused)
    with pytest.raises(PlatformError, match=r"_mac.*nonsense"):
        client.deploy(replace(SPEC, macs=("nonsense", "nonsense")))


def test_a_platform_that_is_gone(driver):
    server = PlatformServer(driver, [])
    server.close()
    with pytest.raises(PlatformDown, match="does not answer"):
        PlatformClient(server.url).list("p1")


def test_a_fault_keeps_its_subclass_and_survives_odd_characters(client, driver):
    class Sulking(PlatformError):
        pass

    def fail(_npop):
        raise Sulking("it said \x1b[31m\0")

    driver.list = fail
    with pytest.raises(Sulking, match="it said"):
        client.list("p1")


@pytest.mark.parametrize("cores", [0, -1, float("inf"), float("nan")])
def test_cores_must_be_a_real_amount(client, driver, cores):
    with pytest.raises(PlatformError, match="cores"):
        client.deploy(replace(SPEC, cores=cores))
    assert driver.specs == {}


def test_calls_share_a_connection_and_outlive_its_loss(client, monkeypatch):
    accepted, accept = [], Connections.accept
    client.list("p1")
    monkeypatch.setattr(Connections, "accept", lambda self: accepted.append(accept(self)) or accepted[-1])
    client = PlatformClient(client.url)
    for _ in range(10):
        client.list("p1")
    _for_the_wsdl, (kept, _) = accepted
    assert kept.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    kept.shutdown(socket.SHUT_RDWR)
    assert client.list("p1") == []


def test_threads_share_a_client(client):
    def life(key):
        client.deploy(replace(SPEC, id=key))
        return client.enable("p1", key).id

    keys = [f"fw-{n}" for n in range(40)]
    with ThreadPoolExecutor(10) as threads:
        assert list(threads.map(life, keys)) == keys


def test_a_slow_call_is_awaited_but_a_hung_platform_is_not(driver, monkeypatch):
    monkeypatch.setattr(client_module, "PROBE_AFTER_S", 0.05)
    driver.list = lambda _npop: time.sleep(0.3) or []
    with closing(PlatformServer(driver, ["p1"])) as server:
        client = PlatformClient(server.url)
        assert client.list("p1") == []
    monkeypatch.setattr(client_module, "PROBE_TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", int(server.url.split(":")[-1].strip("/")))):
        for caller in (client, PlatformClient(server.url)):
            with pytest.raises(PlatformDown, match="timed out"):
                caller.list("p1")
