"""What the controller shows of itself: the network, the history, Prometheus and OpenAPI."""

import threading

import pytest
from jsonschema import Draft202012Validator
from prometheus_client.parser import text_string_to_metric_families
from support.scenarios import chain, links

from nfvpear.api.client import Client
from nfvpear.files.typed import build_scenario
from nfvpear.lab.lab import wait_for

READS = (
    "/v1/chains",
    "/v1/placement",
    "/v1/network",
    "/v1/scenario",
    "/v1/events",
    "/v1/metrics",
    "/healthz",
)


def closed(schema):
    """The description lets later releases add keys. This release must describe all of its own."""
    if isinstance(schema, list):
        return [closed(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    shut = {"additionalProperties": False} if "properties" in schema else {}
    return {key: closed(value) for key, value in schema.items()} | shut


def faults(description, content, value):
    schema = closed(content["schema"] | {"components": description["components"]})
    return [error.message for error in Draft202012Validator(schema).iter_errors(value)]


def assert_as_described(rig):
    description = Client().openapi()
    for path in READS:
        answer = rig.http.get(path)
        content = description["paths"][path]["get"]["responses"][str(answer.status_code)]["content"]
        assert faults(description, content["application/json"], answer.json()) == [], path


def scraped():
    families = text_string_to_metric_families(Client().prometheus())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_network_shows_what_is_reserved(start):
    rig = start(
        functions=[{"name": "firewall", "ratio": 0.5, "sizes": [{"cpu": 25}]}],
        chains=[chain(), chain("both", "h3", "h1", cpu=5, bandwidth_mbps=100, symmetric=True)],
    )
    network = Client().network()
    assert [link["reserved_mbps"] for link in network["links"]] == [[60, 50], [105, 100]]
    assert [part["reserved_cpu"] for part in network["npops"] + network["instances"]] == [25, 15]
    assert build_scenario(Client().scenario()) == rig.scenario
    assert_as_described(rig)


def test_failed_parts_and_their_chains_are_shown(start):
    rig = start(links=links("s1", "s2", "s3"), chains=[chain(), chain("held", target="h1", paused=True)])
    rig.switches.down_ports.add(("s2", rig.scenario.links[1].ports[0]))
    wait_for("a degraded chain", lambda: rig.chains() == {"web": "degraded", "held": "paused"})
    assert [link["state"] for link in Client().network()["links"]] == ["up", "down"]
    assert Client().trace({"chain": "web"})["outcome"] == "dropped"
    metrics = scraped()
    assert (metrics["nfvpear_link_up", "s3", "s2"], metrics["nfvpear_chains", "degraded"]) == (0, 1)
    assert_as_described(rig)
    del rig.switches.sessions["s3"]
    assert [switch["state"] for switch in Client().network()["switches"]] == ["up", "up", "down"]


def test_events_and_samples_after_an_id(start):
    start(chains=[], control={"interval_s": 0.05})
    client = Client()
    for name in "abc":
        client.add_chain(chain(name, cpu=1))
    wait_for("four samples", lambda: client.metrics()["id"] >= 4)
    assert [event["id"] for event in client.events(after=2)] == [3, 4]
    assert [event["id"] for event in client.events(after=1, limit=1)] == [4]
    assert client.events(after=4) == client.events(limit=0) == []
    assert [sample["id"] for sample in client.metric_history(after=2)][:2] == [3, 4]


def test_prometheus_counts_and_keeps_labels_as_text(start):
    start(chains=[])
    name, before = 'a"} 1 \\n # é', scraped()
    Client().add_chain(chain(name))
    metrics = scraped()
    assert metrics["nfvpear_chain_up", name] == 1
    assert metrics["nfvpear_instance_size_cpu", "firewall", "firewall-1", "p2"] == 25
    assert metrics["nfvpear_link_reserved_bytes_per_second", "s1", "s2"] == 10e6 / 8
    assert metrics["nfvpear_changes_total", "start"] == metrics["nfvpear_events_total", "deploy"] == 1
    assert metrics["nfvpear_solves_total",] == before["nfvpear_solves_total",] + 1
    assert metrics["nfvpear_solve_seconds_total",] > before["nfvpear_solve_seconds_total",]


def test_no_read_waits_for_the_loop(start):
    rig, held, release = start(), threading.Event(), threading.Event()
    threading.Thread(target=rig.loop.call, args=[lambda: held.set() or release.wait(60)]).start()
    try:
        assert held.wait(30)
        for path in (*READS, "/v1/chains/web", "/v1/metrics/history", "/metrics", "/"):
            assert rig.http.get(path).status_code == 200
        assert Client(timeout=30).trace({"chain": "web"})["outcome"] == "delivered"
    finally:
        release.set()


def test_every_body_and_answer_has_an_example_that_fits(start):
    start()
    description = Client().openapi()
    for path, methods in description["paths"].items():
        for operation in methods.values():
            assert operation["summary"]
            for part in (operation.get("requestBody", {}), *operation["responses"].values()):
                content = part.get("content", {}).get("application/json")
                if content and path != "/openapi.json":
                    assert faults(description, content, content["example"]) == [], path


def test_the_example_bodies_are_accepted(start):
    rig = start()
    paths = Client().openapi()["paths"]
    for method, path in (("post", "/v1/chains"), ("put", "/v1/chains/{id}"), ("post", "/v1/trace")):
        example = paths[path][method]["requestBody"]["content"]["application/json"]["example"]
        assert rig.http.request(method, path.format(id="web"), json=example).ok


@pytest.mark.parametrize("path", ["/static/..%2f__init__.py", "/static/gone.js", "/static/", "/v2"])
def test_only_the_dashboards_own_files_are_served(start, path):
    assert start().http.get(path).status_code == 404


def test_a_wrong_method_is_told_all_the_right_ones(start):
    answer = start().http.patch("/v1/chains/web")
    assert (answer.status_code, answer.headers["Allow"]) == (405, "DELETE, GET, PUT")


def test_a_default_address_can_be_found(start):
    rig = start(
        functions=[{"name": "firewall"}, {"name": "nat"}], chains=[chain(through=["firewall", "nat"])]
    )
    addresses = {instance["function"]: instance.get("address") for instance in rig.layout()[0]}
    assert addresses == {"firewall": None, "nat": "10.255.0.1"}


def test_a_misplaced_dry_run_is_no_real_one(start):
    http = start().http
    for query, body in [
        ("?dryrun=true", None),
        ("?dry-run=1", None),
        ("?DRY=1", None),
        ("", {"dry_run": True}),
    ]:
        answer = http.post(f"/v1/replan{query}", json=body)
        assert (answer.status_code, answer.json()["fields"]) == (422, ["dry_run"])
    assert http.post("/v1/replan?_=17", json={"dry_run": False}).ok
