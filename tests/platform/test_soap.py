"""Real SOAP on loopback, over a fake driver. tests/live has the real one."""

from contextlib import closing
from dataclasses import replace

import pytest
import requests
from support.fake_platform import FakePlatform

from nfvpear.platform.client import PlatformClient
from nfvpear.platform.driver import FunctionRefused, InstanceSpec, PlatformError
from nfvpear.platform.service import PlatformServer
from nfvpear.steering.addresses import instance_macs

PARAMS = {"RULES": " allow tcp && port < 9,\n drop all ", "EMPTY": ""}
SPEC = InstanceSpec("fw-1", "p1", "firewall", 1 / 3, "a -> b; // <é>\r\n", PARAMS, instance_macs("fw-1"))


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
    with pytest.raises(PlatformError, match="does not answer"):
        PlatformClient(server.url).list("p1")
