"""Who may call the SOAP service, and what a request can't make it do."""

from contextlib import closing

import pytest
from support.fake_platform import FakePlatform
from support.secure import ELSEWHERE, bearer, certificate, connect, http, in_own_network

from nfvpear.network.steering.addresses import instance_macs
from nfvpear.platform.client import PlatformClient, PlatformDown
from nfvpear.platform.driver import FunctionRefused, InstanceSpec
from nfvpear.platform.service import PlatformServer
from nfvpear.system.serving.tls import server_context
from nfvpear.system.tokens import find_token


def envelope(npop="p1", prologue=""):
    return (
        f'{prologue}<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
        f'<enable xmlns="urn:nfvpear:platform:1"><npop>{npop}</npop><id>fw-1</id></enable>'
        "</s:Body></s:Envelope>"
    )


@pytest.fixture
def driver():
    return FakePlatform()


@pytest.fixture
def url(driver):
    with closing(PlatformServer(driver, ["p1"])) as server:
        yield server.url


def test_only_a_holder_of_the_token_may_call_even_on_loopback(url, driver):
    for headers, status in (
        ({}, 401),
        (bearer("x" * 64), 401),
        (bearer(find_token()) | {"Origin": "http://site.example"}, 403),
        (bearer(find_token()) | {"Host": "site.example"}, 403),
    ):
        for target in (url, f"{url}?wsdl"):
            assert http("POST", target, data=envelope(), headers=headers).status_code == status
    assert driver.journal == []
    http("POST", url, data=envelope(), headers=bearer(find_token()))
    assert driver.journal == ["enable fw-1"]


def test_a_caller_with_the_wrong_token_is_told_where_it_came_from(url, monkeypatch):
    monkeypatch.setenv("NFVPEAR_TOKEN", "not-the-platforms-own")
    client = PlatformClient(url)
    with pytest.raises(PlatformDown, match=r"wants another token than ours, from \$NFVPEAR_TOKEN") as error:
        client.list("p1")
    assert "not-the-platforms-own" not in str(error.value)
    monkeypatch.delenv("NFVPEAR_TOKEN")
    assert client.list("p1") == []


def test_an_oversized_request_is_refused_at_once(url):
    with connect(url, b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999\r\n\r\n") as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_entities_references_and_broken_xml_are_faults(url, driver, tmp_path):
    (tmp_path / "private").write_text("private words")
    from_file = f'<!DOCTYPE x [<!ENTITY e SYSTEM "file://{tmp_path}/private">]>'
    growing = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    for body in (
        envelope("&e;", from_file),
        envelope("&e;", from_file).encode("utf-16"),
        envelope("&e;", '<!DOCTYPE x [<!ENTITY e "p1">]>'),
        envelope("&e9;", f'<!DOCTYPE x [<!ENTITY e0 "p1">{growing}]>'),
        envelope(prologue=f'<!DOCTYPE x SYSTEM "file://{tmp_path}/private">'),
        envelope('<a id="a"><b href="#a"/></a><c href="#a"/>'),
        envelope("<a>" * 5000 + "</a>" * 5000),
        envelope().replace("enable", "explode"),
        envelope().replace("s:Body", "Body"),
        envelope()[:-9],
        "<a/>",
        "",
    ):
        answer = http("POST", url, data=body, headers=bearer(find_token()))
        assert (answer.status_code, ":Client." in answer.text) == (500, True), body[:200]
        assert "private words" not in answer.text
    assert driver.journal == []


@pytest.mark.parametrize(
    ("config", "params"),
    [
        ("FromDump(in.pcap) -> Queue -> ToDevice($OUT);", {}),
        ("FromDevice($IN) -> ToDump(out.pcap);", {}),
        ("Script(print >out.txt hello);", {}),
        ("require(library other.click);", {}),
        ("FromDevice(lo) -> Queue -> ToDevice($OUT);", {}),
        ("FromDevice($WHERE) -> Queue -> ToDevice($OUT);", {"WHERE": "lo"}),
        ("FromDevice($IN) -> Queue($SIZE) -> ToDevice($OUT);", {"SIZE": "9) -> ToDump(out.pcap"}),
        ("elementclass Tap { input -> ToDump(out.pcap) -> output } FromDevice($IN) -> Tap -> Discard;", {}),
    ],
)
def test_a_function_that_reaches_past_its_interfaces_is_not_deployed(url, driver, config, params):
    with pytest.raises(FunctionRefused):
        PlatformClient(url).deploy(InstanceSpec("a", "p1", "mine", 1, config, params, instance_macs("a")))
    assert driver.journal == []


@pytest.mark.live
def test_another_address_hides_the_wsdl_too_and_offers_tls(driver, tmp_path, monkeypatch):
    cert, key = certificate(tmp_path, "platform")

    def work():
        with closing(
            PlatformServer(driver, ["p1"], ELSEWHERE, 8090, server_context("", cert, key))
        ) as server:
            assert http("GET", f"{server.url}?wsdl", verify=cert).status_code == 401
            with pytest.raises(PlatformDown, match="certificate"):
                PlatformClient(server.url).list("p1")
            monkeypatch.setenv("NFVPEAR_CA_FILE", cert)
            assert PlatformClient(server.url).list("p1") == []

    in_own_network(work)
