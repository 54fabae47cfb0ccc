"""A finished run as figures, a table, CSV files and a picture."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nfvpear.research.plotting.charts import Chart, plot_charts
from nfvpear.research.simulation.meter import VIOLATIONS
from nfvpear.research.simulation.output import json_text, write_csv
from nfvpear.research.simulation.run import ASSUMED_IDLE_W, ASSUMED_PEAK_W, Run

Summary = dict[str, Any]
FILES = ("summary.csv", "summary.json", "timeline.csv", "events.csv", "timeline.png")


def summarise(run: Run) -> Summary:
    scenario, meter, sums, seconds = run.scenario, run.meter, run.meter.sums, run.script.duration_s
    later = [event for event in run.events if event["trigger"] != "start"]
    actions = Counter(change["action"] for event in later for change in event["changes"])
    resets = actions.pop("reset", 0)
    return {
        "objective": scenario.control.objective,
        "algorithm": scenario.control.algorithm,
        "duration_s": seconds,
        "step_s": scenario.control.interval_s,
        "seed": run.script.seed,
        "requested": len(run.requested),
        "accepted": len(run.accepted),
        "acceptance": len(run.accepted) / len(run.requested) if run.requested else 1,
        "changes": actions.total(),
        "changes_by_action": dict(sorted(actions.items())),
        "connection_resets": resets,
        "events": dict(sorted(Counter(event["kind"] for event in later).items())),
        "failures": len(run.script.failures),
        "violations": int(meter.spells),
        **{f"{kind}_chain_s": sums[f"chains_{kind}"] for kind in VIOLATIONS},
        "hot_instance_s": sums["instances_hot"],
        "traffic_lost": sums["lost_mbps"] / (sums["offered_mbps"] or 1),
        "cost": sums["cost"] / seconds,
        "cpu_hours": sums["cpu_allocated"] / 3600,
        "money": scenario.prices and sums["money_per_s"] + scenario.weights.deployment * meter.deploy_cost,
        "power_w": sums["watts"] / seconds,
        "peak_power_w": meter.peak_w,
        "energy_kwh": sums["watts"] / 3.6e6,
        "power_is_assumed": any(npop.idle_w is None and npop.peak_w is None for npop in scenario.npops),
        "solves": run.solves,
        "solves_cut_short": run.solves_cut_short,
    }


def table(s: Summary) -> Iterator[tuple[str, str, str]]:
    """What, how much, and its details."""
    yield "acceptance", f"{s['acceptance']:.1%}", f"{s['accepted']} of {s['requested']} chains"
    yield "changes", str(s["changes"]), _counts(s["changes_by_action"])
    yield "events", str(sum(s["events"].values())), _counts(s["events"])
    yield "failures", str(s["failures"]), f"connections reset: {s['connection_resets']}"
    spells = ", ".join(f"{kind} {s[f'{kind}_chain_s']:,.1f}" for kind in VIOLATIONS)
    yield "violations", str(s["violations"]), f"chain-seconds: {spells}"
    yield (
        "traffic lost",
        f"{s['traffic_lost']:.3%}",
        f"instance-seconds over the threshold: {s['hot_instance_s']:,.0f}",
    )
    money = "" if s["money"] is None else f"; {s['money']:.6g} in money"
    yield "cost", f"{s['cost']:.6g}", f"the mean of {s['objective']}; {s['cpu_hours']:,.1f} cpu-hours{money}"
    assumed = f"; assuming {ASSUMED_IDLE_W} to {ASSUMED_PEAK_W} W an N-PoP" if s["power_is_assumed"] else ""
    yield (
        "power",
        f"{s['power_w']:,.0f} W",
        f"peak {s['peak_power_w']:,.0f} W; {s['energy_kwh']:.4g} kWh{assumed}",
    )
    cut = s["solves_cut_short"]
    yield "solves", str(s["solves"]), f"{cut} ran out of time, so a repeat may differ" if cut else ""


def write(run: Run, title: str, folder: Path) -> None:
    summary, timeline = summarise(run), _timeline(run)
    write_csv(folder / "summary.csv", [{k: v for k, v in summary.items() if not isinstance(v, dict)}])
    (folder / "summary.json").write_text(json_text(summary) + "\n", encoding="utf-8")
    write_csv(folder / "timeline.csv", timeline)
    write_csv(folder / "events.csv", [event | {"changes": len(event["changes"])} for event in run.events])
    plot_charts(title, _charts(run, timeline), folder / "timeline.png")


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def _timeline(run: Run) -> list[dict[str, float]]:
    rows = [row | {"changes": 0, "rejected": 0} for row in run.meter.timeline]
    for event in run.events:
        row = rows[min(int(event["time_s"] / run.scenario.control.interval_s), len(rows) - 1)]
        row["rejected"] += event["kind"] == "reject"
        if event["trigger"] != "start":
            row["changes"] += sum(change["action"] != "reset" for change in event["changes"])
    return rows


def _charts(run: Run, timeline: list[dict[str, float]]) -> list[Chart]:
    unit, seconds = next(
        (u, s)
        for u, s in (("hours", 3600), ("minutes", 60), ("seconds", 1))
        if run.script.duration_s >= 3 * s or s == 1
    )

    def chart(title: str, y_label: str, levels: dict[str, float] | None = None, **columns: str) -> Chart:
        series = {
            label: [(r["time_s"] / seconds, r[key]) for r in timeline] for label, key in columns.items()
        }
        return Chart(title, unit, y_label, series, "steps", levels or {})

    threshold = {"threshold": run.scenario.control.cpu_threshold}
    return [
        chart("Traffic", "Mbit/s", offered="offered_mbps", lost="lost_mbps"),
        chart("Processing", "cpu", needed="cpu_needed", allocated="cpu_allocated"),
        chart(
            "The busiest",
            "% offered",
            threshold,
            instance="busiest_instance_percent",
            link="busiest_link_percent",
        ),
        chart("Chains", "chains", running="chains", rejected="rejected"),
        chart("Violations", "chains", None, **{kind: f"chains_{kind}" for kind in VIOLATIONS}),
        chart("Changes", "in a step", changes="changes"),
        chart("In use", "count", None, **{"instances": "instances", "N-PoPs": "npops_on"}),
        chart("Cost", run.scenario.control.objective, cost="cost"),
        chart("Power", "W", power="watts"),
    ]
