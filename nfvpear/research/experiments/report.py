"""Writes an experiment's findings: our figures beside the published ones, each run, and the plots."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nfvpear.research.experiments.findings import Findings
from nfvpear.research.plotting.charts import plot_charts
from nfvpear.research.simulation.output import json_text, write_csv

VERDICTS = {True: "agrees", False: "differs", None: "not comparable"}


def write(findings: Findings, heading: Mapping[str, object], folder: Path) -> dict[str, Any]:
    """Returns what goes into summary.json."""
    claims = [
        {
            "what": claim.what,
            "published": claim.published,
            "ours": claim.ours,
            "verdict": VERDICTS[claim.agrees],
            "why": None if claim.agrees else claim.why_not,
        }
        for claim in findings.claims
    ]
    write_csv(folder / "table.csv", claims)
    write_csv(folder / "runs.csv", findings.runs)
    for name, figure in findings.figures.items():
        plot_charts(figure.title, figure.charts, folder / f"{name}.png")
    files = ["table.csv", "runs.csv", "summary.json", *(f"{name}.png" for name in findings.figures)]
    summary = {**heading, "method": findings.method, "claims": claims, "files": files}
    (folder / "summary.json").write_text(json_text(summary) + "\n", encoding="utf-8")
    return summary
