"""The dashboard in Chromium, on a fake platform and switches. tests/live has it on real ones."""

import random
import socket
from itertools import combinations

import pytest
from selenium.webdriver import ActionChains, Keys
from support.browser import Page
from support.scenarios import chain, links

from nfvpear.api.client import Client
from nfvpear.api.rest.routes import build_api
from nfvpear.research.experiments.workloads import nfv_pear
from nfvpear.system.serving.guard import Policy
from nfvpear.system.serving.server import GuardedServer

TWO_NPOPS = [{"name": "p1", "switch": "s1", "cpu": 100}, {"name": "p2", "switch": "s2", "cpu": 100}]
MARKUP = "<img src=x onerror=alert(1)> & 50%?"


@pytest.fixture(scope="module")
def browser():
    page = Page()
    yield page
    page.close()


@pytest.fixture
def page(browser):
    yield browser
    assert browser.faults() == []


def large_network():
    """50 switches, each with a host and an N-PoP, and 100 chains of two functions."""
    rng, network = random.Random(1), nfv_pear.generate("mesh", 1, chains=0).to_dict()
    ends = [rng.sample(range(50), 2) for _ in range(100)]
    return {key: network[key] for key in ("switches", "npops")} | {
        "links": [link | {"bandwidth_mbps": 1000} for link in network["links"]],
        "control": {"algorithm": "first-fit"},
        "hosts": [{"name": f"h{k}", "switch": f"s{k}"} for k in range(50)],
        "functions": [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "forward")],
        "chains": [
            chain(f"c{k:02}", f"h{a}", f"h{b}", ("firewall", "forward"), 4, bandwidth_mbps=50)
            for k, (a, b) in enumerate(ends)
        ],
    }


def test_names_stay_text_from_the_form_to_the_removal(start, page):
    rig = start(chains=[], npops=[{"name": MARKUP, "switch": "s2", "cpu": 100}])
    page.open(rig.http.base)
    page.click("[data-action=add]")
    page.fill(id=MARKUP, **{"match.protocol": "udp", "match.dst_port": "99999"})
    page.click("dialog[open] .primary")
    page.wait_for_words("dialog[open] .error", "must be a port")
    assert page.each("[aria-invalid]", "e.name") == ["match.dst_port"]
    page.fill(**{"match.dst_port": "53"})
    page.confirm()
    assert Client().chain(MARKUP)["match"] == {"protocol": "udp", "dst_port": 53}
    page.click("#chains .pick")
    for place in ("#chains", "#npops", "#map", "#events", "#traffic-legend"):
        page.wait_for_words(place, MARKUP)
    assert len(page.all("img")) == 1, "the logo"
    page.click("[data-action=drain]")
    page.click("dialog[open] .primary")
    page.wait_for_words("dialog[open] .error", "would lose its place")
    page.press(Keys.ESCAPE)
    page.click("[data-action=remove]")
    page.confirm()
    assert rig.chains() == {}


def test_a_preview_changes_nothing_until_it_is_applied(start, page):
    rig = start(npops=TWO_NPOPS, weights={"alpha": 0, "beta": 0, "gamma": 0}, chains=[chain(target="h1")])
    Client().drain("p1")
    page.open(rig.http.base)
    page.click("[data-action=undrain]")
    page.wait_for_words("#notice", "back in use")
    page.click("[data-action=preview]")
    page.wait_for_words("#ask-body", "on p1")
    assert rig.layout()[0][0]["npop"] == "p2"
    page.confirm()
    assert rig.layout()[0][0]["npop"] == "p1"
    page.wait_for_words("#events > li:first-child", "replantrigger: request")
    page.wait_for_words("#events > li:first-child", "stop firewall-2")


def test_a_log_is_followed_and_stays_text(start, page):
    rig = start()
    rig.platform.output = f"{MARKUP}\n"
    page.open(rig.http.base)
    page.click("#npops .pick")
    page.click("[data-action=logs]")
    page.wait_for_words("#log", MARKUP)
    rig.platform.output += "more\n"
    page.wait_for_words("#log", "more")
    assert page.each("#log", "e.textContent") == [rig.platform.output]
    page.click("#log-dialog button")
    assert not page.all("dialog[open]")


def test_the_map_follows_the_mouse(start, page):
    page.open(start(chains=[chain(), chain("local", target="h1", through=[])]).http.base)
    hub = page.one("#map .switch[data-name=s3]")
    left = hub.rect["x"]
    ActionChains(page.driver, duration=0).drag_and_drop_by_offset(hub, 60, 0).perform()
    page.until(lambda: hub.rect["x"] == pytest.approx(left + 60, abs=2))
    assert page.names("#chains .pick") == ["web", "local"], "a drag selects nothing"
    hub.click()
    assert page.names("#chains .pick") == page.names("#map .route") == ["web"]


def test_faults_are_shown(start, page):
    rig = start(links=links("s1", "s2", "s3"))
    page.open(rig.http.base)
    rig.switches.down_ports.add(("s2", rig.scenario.links[1].ports[0]))
    page.wait_for_words("#chains", "degraded")
    page.one("#map .link.down")
    page.wait_for_words("#events", "trigger: fault")
    del rig.switches.sessions["s3"]
    page.wait_for_words("#banner", "switch s3 is not connected")


def test_a_fault_that_stops_a_chain_is_shown_with_its_place(start, page):
    rig = start()
    page.open(rig.http.base)
    rig.switches.refuses = lambda _rule: True
    rig.switches.flows["s2"] = {}
    for panel in ("#banner", "#events"):
        page.wait_for_words(panel, "chain web: switch s2 refuses a rule")
    page.wait_for_words("#chains", "down")
    assert page.texts("#health") == ["unhealthy"]


def test_it_asks_for_the_token_and_rides_out_an_absence(start, page):
    token, api = "t" * 32, build_api(start().controller)
    policy = Policy(token, lambda path: path == "/" or path.startswith("/static/"))
    listener = socket.create_server(("127.0.0.1", 0))
    address, server = listener.getsockname(), GuardedServer("REST", api, listener, policy, None, 4)
    try:
        page.open(server.url, ready="#token-dialog[open]")
        page.press("wrong", Keys.ENTER)
        page.wait_for_words("dialog[open] .error", "not this controller's token")
        page.press(token, Keys.ENTER)
        page.wait_for_words("#health", "healthy")
        server.close()
        page.wait_for_words("#banner", "does not answer")
        assert (page.texts("#health"), page.names("#chains .pick")) == (["away"], ["web"])
        Client().remove_chain("web")
        server = GuardedServer("REST", api, socket.create_server(address), policy, None, 4)
        page.wait_for_words("#chains", "No chains yet")
        assert len(page.all("#events > li")) == 2
    finally:
        server.close()


def test_fifty_switches_and_a_hundred_chains_by_keyboard(start, page):
    def boxes(nodes="#map .switch"):
        return page.each(f"{nodes} > rect", "e.getBoundingClientRect().toJSON()")

    def are_apart(a, b):
        return any(p["right"] <= q["left"] or p["bottom"] <= q["top"] for p, q in ((a, b), (b, a)))

    page.open(start(**large_network()).http.base)
    whole, frame = boxes(), page.each("#map", "e.getBoundingClientRect().toJSON()")[0]
    assert (len(page.texts("#map .switch text")), len(page.all("#chains > li"))) == (50, 100)
    assert all(are_apart(a, b) for a, b in combinations(whole, 2))
    assert all(frame["left"] < box["left"] and box["right"] < frame["right"] for box in whole)

    page.press("/", "c4")
    assert page.names("#map .route") == page.names("#chains .pick") == [f"c4{k}" for k in range(10)]
    page.press(Keys.TAB, Keys.DOWN, Keys.DOWN, Keys.ENTER)
    status = Client().chain("c42")["status"]
    assert page.names("#map .route") == ["c42"]
    assert set(page.names("#map .switch:not(.dimmed)")) == {name for path in status["paths"] for name in path}
    assert set(page.names("#map .npop:not(.dimmed)")) == {step["npop"] for step in status["steps"]}
    assert f"1. {next(iter(status['steps'][0]['instances']))}" in page.texts("#map .instance")
    prominent = boxes("#map :is(.switch, .host, .npop):not(.dimmed)")
    assert all(are_apart(a, b) for a, b in combinations(prominent, 2))
    Client().remove_chain("c40")
    page.until(lambda: len(page.all("#chains > li")) == 9)
    assert page.each(":focus", "e.dataset.name") == ["c42"]

    page.press(Keys.ESCAPE)
    page.one("#map").send_keys("++++")
    page.until(lambda: len(page.texts("#map .host text")) == 50)
    page.press("0")
    page.until(lambda: boxes() == whole)


def test_an_instance_is_moved_and_a_link_is_drained(start, page):
    start(npops=TWO_NPOPS, links=links("s1", "s2", "s3", "s1"))
    page.open(Client().url)
    page.click("#npops .pick[data-name=p1]")
    page.click("[data-action=migrate]")
    page.confirm()
    assert [(each["npop"], each["migrated"]) for each in Client().network()["instances"]] == [("p2", True)]
    page.click("[data-action=drain-link]")
    page.fill(link="Drain s2 \u2013 s3")
    page.confirm()
    page.one("#map .link.drained")
    assert Client().chain("web")["status"]["paths"][-1] == ["s2", "s1", "s3"]
    page.click("#npops .pick[data-name=p2]")
    page.click("[data-action=release]")
    page.until(lambda: not Client().network()["instances"][0]["migrated"])
