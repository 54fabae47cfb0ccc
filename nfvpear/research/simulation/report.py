"""Finished runs as figures, a table, CSV files and a picture."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nfvpear.model.scenario import Control
from nfvpear.research.intervals import averaged, estimate_in
from nfvpear.research.plotting.charts import Chart, Points, plot_charts
from nfvpear.research.simulation.comparison import bars
from nfvpear.research.simulation.meter import VIOLATIONS
from nfvpear.research.simulation.output import json_text, write_csv
from nfvpear.research.simulation.run import ASSUMED_IDLE_W, ASSUMED_PEAK_W, Run

Summary = dict[str, Any]
Record = dict[str, Any]
"""Of one run, as plain data: its summary, timeline and events."""
SETTINGS = ("objective", "algorithm", "duration_s", "step_s", "seed", "power_is_assumed")
HEADLINES = {
    "acceptance": ("acceptance", ".1%"),
    "revenue": ("revenue", ""),
    "revenue_over_cost": ("revenue over cost", ".3f"),
    "changes": ("changes", ""),
    "violations": ("violations", ""),
    "traffic_lost": ("traffic lost", ".3%"),
    "cost": ("cost", ""),
    "power_w": ("power, W", ""),
    "solves_cut_short": ("solves that ran out of time", ""),
}
"""What is shown of several runs, each with its title and format."""


def summarise(run: Run) -> Summary:
    scenario, meter, sums, seconds = run.scenario, run.meter, run.meter.sums, run.script.duration_s
    later = [event for event in run.events if event["trigger"] != "start"]
    actions = Counter(change["action"] for event in later for change in event["changes"])
    resets = actions.pop("reset", 0)
    actions.pop("transfer", 0)
    return {
        "objective": scenario.control.objective,
        "algorithm": scenario.control.algorithm,
        "duration_s": seconds,
        "step_s": scenario.control.interval_s,
        "seed": run.script.seed,
        "requested": len(run.requested),
        "accepted": len(run.accepted),
        "acceptance": len(run.accepted) / len(run.requested) if run.requested else 1,
        "revenue": sums["revenue"] / seconds,
        "revenue_over_cost": sums["revenue"] / sums["resource_cost"] if sums["resource_cost"] else None,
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


def record(run: Run, algorithm: str) -> Record:
    return {
        "summary": summarise(run) | {"algorithm": algorithm},
        "timeline": _timeline(run),
        "events": [event | {"changes": len(event["changes"])} for event in run.events],
    }


def means(records: Sequence[Record]) -> Summary:
    """Over the seeds of one algorithm."""
    summaries = [each["summary"] for each in records]
    if len(summaries) == 1:
        return dict(summaries[0])
    first = _flat(summaries[0])
    settings = {key: first[key] for key in SETTINGS} | {"seeds": len(summaries)}
    return settings | averaged(summaries, [key for key in first if key not in SETTINGS])


def document(runs: Sequence[Sequence[Record]]) -> Summary:
    """What summary.json holds. A lone algorithm has its figures at the top."""
    rows, summaries = list(map(means, runs)), [each["summary"] for records in runs for each in records]
    head = rows[0] if len(rows) == 1 else {"algorithms": rows}
    return head | ({"runs": summaries} if len(summaries) > 1 else {})


def table(s: Summary) -> Iterator[tuple[str, str, str]]:
    """What, how much, and its details."""
    yield "acceptance", f"{s['acceptance']:.1%}", f"{s['accepted']} of {s['requested']} chains"
    if s["revenue_over_cost"] is not None:
        yield "revenue/cost", f"{s['revenue_over_cost']:.3f}", f"mean revenue {s['revenue']:,.1f}"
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


def write(runs: Sequence[Sequence[Record]], control: Control, title: str, folder: Path) -> list[str]:
    """Returns the names of the files."""
    rows, every = list(map(means, runs)), [each for records in runs for each in records]
    timelines = {row["algorithm"]: _mean_timeline(records) for row, records in zip(rows, runs, strict=True)}

    def labelled(each: Record) -> Summary:
        return {key: each["summary"][key] for key in ("algorithm", "seed") if len(every) > 1}

    tables = {
        "summary.csv": list(map(_flat, rows)),
        "timeline.csv": [
            ({"algorithm": name} if len(rows) > 1 else {}) | step
            for name, timeline in timelines.items()
            for step in timeline
        ],
        "events.csv": [labelled(each) | event for each in every for event in each["events"]],
    }
    plots = {"timeline.png": _charts(timelines, control, rows[0]["duration_s"])}
    if len(every) > 1:
        tables["runs.csv"] = [_flat(each["summary"]) for each in every]
        plots["summary.png"] = [bars(name.capitalize(), rows, key) for key, (name, _) in HEADLINES.items()]
    for name, records in tables.items():
        write_csv(folder / name, records)
    (folder / "summary.json").write_text(json_text(document(runs)) + "\n", encoding="utf-8")
    for name, charts in plots.items():
        plot_charts(title, charts, folder / name)
    return sorted([*tables, *plots, "summary.json"])


def _flat(summary: Summary) -> Summary:
    return {key: value for key, value in summary.items() if not isinstance(value, dict)}


def _mean_timeline(records: Sequence[Record]) -> list[Summary]:
    steps = zip(*(each["timeline"] for each in records), strict=True)
    return [
        {"time_s": step[0]["time_s"]} | averaged(step, [key for key in step[0] if key != "time_s"])
        for step in steps
    ]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def _timeline(run: Run) -> list[dict[str, float]]:
    rows = [row | {"changes": 0, "rejected": 0} for row in run.meter.timeline]
    for event in run.events:
        row = rows[min(int(event["time_s"] / run.scenario.control.interval_s), len(rows) - 1)]
        row["rejected"] += event["kind"] == "reject"
        if event["trigger"] != "start":
            row["changes"] += sum(
                change["action"] not in ("reset", "transfer") for change in event["changes"]
            )
    return rows


def _charts(timelines: dict[str, list[Summary]], control: Control, duration_s: float) -> list[Chart]:
    unit, seconds = next(
        (u, s) for u, s in (("hours", 3600), ("minutes", 60), ("seconds", 1)) if duration_s >= 3 * s or s == 1
    )

    def points(timeline: list[Summary], key: str) -> Points:
        return [(step["time_s"] / seconds, estimate_in(step, key)) for step in timeline]

    if len(timelines) > 1:
        return [
            Chart(title, unit, "", {name: points(each, key) for name, each in timelines.items()}, "steps")
            for title, key in (
                ("Chains running", "chains"),
                ("Revenue", "revenue"),
                ("Traffic lost, Mbit/s", "lost_mbps"),
                ("Allocated cpu", "cpu_allocated"),
                (f"Cost: {control.objective}", "cost"),
                ("Power, W", "watts"),
            )
        ]
    [timeline] = timelines.values()

    def chart(title: str, y_label: str, levels: dict[str, float] | None = None, **columns: str) -> Chart:
        series = {label: points(timeline, key) for label, key in columns.items()}
        return Chart(title, unit, y_label, series, "steps", levels or {})

    threshold = {"threshold": control.cpu_threshold}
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
        chart("Cost", control.objective, cost="cost"),
        chart("Power", "W", power="watts"),
    ]
