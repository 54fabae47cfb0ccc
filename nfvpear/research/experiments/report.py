"""Reproduces a paper, tests the causes of what differs, and writes the tables and plots."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nfvpear.research.batch.job import Job
from nfvpear.research.batch.runner import Runner
from nfvpear.research.experiments.findings import BASE, Cause, Claim, Paper, Run, effect, select, verdict
from nfvpear.research.intervals import estimate
from nfvpear.research.plotting.charts import plot_charts
from nfvpear.research.simulation.output import json_text, write_csv

Row = dict[str, Any]


def reproduce(paper: Paper, size: Any, seeds: Sequence[int], runner: Runner) -> tuple[list[Row], list[Run]]:
    """A row for each claim, and all runs. Only the causes of claims that differ get their experiments."""
    claims, runs = list(paper.claims(size)), defaultdict[int, list[Run]](list)

    def run(variants: Iterable[str], stage: str) -> None:
        cases = [(v, seed, case) for v in variants for seed in seeds for case in paper.cases(size, seed, v)]
        results = runner.run([Job(f"seed {seed}, {v}", case) for v, seed, case in cases], stage)
        for (variant, seed, _), found in zip(cases, results, strict=True):
            runs[seed] += [{"seed": seed, "variant": variant} | each for each in found]

    def values(claim: Claim, variant: str) -> list[float]:
        return [claim.measure(runs[seed], variant) for seed in seeds]

    def tested(claim: Claim, cause: Cause) -> Row:
        if not cause.variant or not claim.target:
            return {"cause": cause.text, "finding": "a guess"}
        changed = values(claim, cause.variant)
        finding = effect(claim.target, values(claim, BASE), changed)
        experiment = paper.VARIANTS[cause.variant]
        return {"cause": cause.text, "experiment": experiment, **_ours(claim, changed), "finding": finding}

    run([BASE], "reproducing")
    verdicts = [verdict(claim.target, values(claim, BASE)) for claim in claims]
    differing = [claim for claim, word in zip(claims, verdicts, strict=True) if word == "differs"]
    run(dict.fromkeys(c.variant for claim in differing for c in claim.causes if c.variant), "testing causes")
    rows = []
    for claim, word in zip(claims, verdicts, strict=True):
        causes = [tested(claim, cause) for cause in claim.causes if word == "differs"]
        why = " ".join(map(_in_words, causes) if claim.target else (cause.text for cause in claim.causes))
        ours = _ours(claim, values(claim, BASE))
        rows.append(
            {"what": claim.what, "published": claim.published, **ours, "verdict": word}
            | {"why": why or None, "causes": causes}
        )
    return rows, [each for seed in seeds for each in runs[seed]]


def _ours(claim: Claim, values: Sequence[float]) -> Row:
    found = estimate(values)
    return {"ours": format(found, claim.form), "mean": found.mean, "ci95": found.ci95}


def _in_words(cause: Row) -> str:
    if "experiment" not in cause:
        return f"A guess, untested: {cause['cause']}"
    return f"Supposed: {cause['cause']} With {cause['experiment']}: {cause['ours']} ({cause['finding']})."


def write(paper: Paper, rows: list[Row], runs: list[Run], heading: Mapping[str, object], folder: Path) -> Row:
    """Returns what goes into summary.json."""
    write_csv(folder / "table.csv", [{k: v for k, v in row.items() if k != "causes"} for row in rows])
    causes = [{"what": row["what"]} | cause for row in rows for cause in row["causes"]]
    write_csv(
        folder / "causes.csv", causes, ("what", "cause", "experiment", "ours", "mean", "ci95", "finding")
    )
    write_csv(folder / "runs.csv", runs)
    figures = paper.figures(select(runs, variant=BASE))
    for name, figure in figures.items():
        plot_charts(figure.title, figure.charts, folder / f"{name}.png")
    files = ["table.csv", "causes.csv", "runs.csv", "summary.json", *(f"{name}.png" for name in figures)]
    summary = {**heading, "claims": rows, "files": files}
    (folder / "summary.json").write_text(json_text(summary) + "\n", encoding="utf-8")
    return summary
