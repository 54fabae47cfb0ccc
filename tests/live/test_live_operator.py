"""The dashboard, the metrics, the OpenAPI description and a clean stop, on one real controller."""

import re
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.browser import Page
from support.live import STEADY, ring
from support.scenarios import chain

from nfvpear.api.client import Client
from nfvpear.cli.main import main
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live

# A schema can't say which hosts exist, so a body that fits it may still get 422.
SCHEMATHESIS = """
seed = 1
# A busy machine is no fault of the API.
request-timeout = 120
suppress-health-check = ["too_slow"]
generation = {max-examples = 10, database = "none", no-shrink = true}
phases.stateful.enabled = false

[checks]
positive_data_acceptance.expected-statuses = ["2xx", "404", "409", "422"]

[[operations]]
include-operation-id = ["read_chain", "change_chain"]
parameters = {"path.id" = "web"}

[[operations]]
include-operation-id = ["capture", "apply_scenario"]
checks.positive_data_acceptance.expected-statuses = ["401"]
"""


@pytest.fixture(scope="module")
def lab():
    functions = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "monitor")]
    with Lab(
        ring(functions=functions, chains=[chain(through=["monitor"])], control=STEADY | {"interval_s": 0.25})
    ) as lab:
        yield lab


def test_real_traffic_shows_in_the_metrics(lab, capsys):
    def is_measured():
        families = text_string_to_metric_families(Client(lab.url).prometheus())
        seen = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
        leaving = sum(seen["nfvpear_link_bytes_per_second", "s1", other] for other in ("s2", "s4"))
        instance = [value for key, value in seen.items() if key[0] == "nfvpear_instance_cpu_ratio"]
        # 500 frames of 242 bytes a second.
        rates = seen["nfvpear_chain_bytes_per_second", "web", "forward"], leaving
        counted = [value for key, value in seen.items() if key[0] == "nfvpear_function_packets_total"]
        return all(60_000 < rate < 240_000 for rate in rates) and any(instance) and any(counted)

    stream = Stream(lab, "h1", "h3")
    stream.set(500)
    wait_for("the traffic in the chain's, the link's and the instance's metrics", is_measured)
    assert main(["metrics", "--url", lab.url]) == main(["metrics", "--history", "3", "--url", lab.url]) == 0
    stream.stop()
    assert "monitor-1" in capsys.readouterr().out
    assert any(count["packets"] for count in lab.instances()[0]["counters"].values())


def test_the_dashboard_drives_real_packets(lab):
    page = Page()
    try:
        page.open(lab.url)
        assert lab.ping("h2", "h3", count=1) == 0
        page.click("[data-action=add]")
        page.fill(id="typed", to="h3", **{"from": "h2"})
        page.confirm()
        stream = Stream(lab, "h2", "h3")
        stream.set(500)
        page.click("#chains [data-name=typed]")
        for chart in ("cpu", "traffic"):
            page.until(lambda chart=chart: page.texts(f"#{chart}-legend b")[0].strip("0%–"))
            page.until(lambda chart=chart: "L" in page.one(f"#{chart}-chart .line").get_attribute("d"))
        (before,) = page.names("#map .npop:not(.dimmed)")
        page.click(f"[data-action=drain][data-name={before}]")
        page.confirm()
        page.until(lambda: page.names("#map .npop:not(.dimmed)") != [before])
        assert page.names("#map .npop.drained") == [before]
        assert stream.stop().received
        assert lab.ping("h2", "h3", count=1) == 1
        page.click("[data-action=undrain]")
        page.click("[data-action=remove]")
        page.confirm()
        assert lab.ping("h2", "h3", count=1) == 0
        assert page.faults() == []
    finally:
        page.close()


def test_the_server_keeps_to_its_openapi_description(lab, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS)
    done = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", "--checks", "all", f"{lab.url}/openapi.json"],
        cwd=tmp_path,
        env=lab.environment | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 27" in done.stdout
    assert "Traceback" not in lab.log_file.read_text()
    wait_for("a healthy controller", lab.is_healthy)


def test_sigterm_stops_it_cleanly_and_traffic_goes_on(lab):
    Client(lab.url).add_chain(chain("last", "h2", "h1"))
    stream = Stream(lab, "h2", "h1")
    stream.set(200)
    lab.controller.terminate()
    assert lab.controller.wait(30) == 0
    assert lab.ping("h2", "h1") == 3
    tally = stream.stop()
    assert tally.received == tally.sent > 0
    log = lab.log_file.read_text()
    assert re.search(r"deploy: chain last was requested\n(  .*\n)*  admit last", log)
    assert "Traceback" not in log
