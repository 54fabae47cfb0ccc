"""Measures what `control.forecast` gains on daily traffic, in the simulator. See docs/adaptation.md."""

from dataclasses import replace

from nfvpear import bundled, load_scenario
from nfvpear.model.scenario import Forecast
from nfvpear.research.simulation.demand import ALL, DAY_S, Curve, Daily, Trace
from nfvpear.research.simulation.run import Run, Script

DAYS, STEP_S, BOOT_S, HORIZON_S = 3, 60, 60, 600
OFFICE_HOURS = {0: 0.5, 8: 1.5, 9: 2.5, 12: 1.5, 13: 2.5, 18: 1, 22: 0.5}
CURVES: dict[str, Curve] = {
    "sinusoid": Daily(0.5, 2.5),
    "office hours": Trace(
        {ALL: [(day * DAY_S + hour * 3600, x) for day in range(DAYS) for hour, x in OFFICE_HOURS.items()]}
    ),
}
FORECASTS = {"none": None, "trend": Forecast(HORIZON_S), "season": Forecast(HORIZON_S, DAY_S)}
COLUMNS = ("instances_hot", "chains_overloaded", "lost_mbps", "offered_mbps", "cpu_allocated")


def main() -> None:
    scenario = load_scenario(bundled.scenario_path("abilene"))
    print(
        "| day | forecast | instance-minutes over 80% | chain-minutes overloaded | traffic lost | "
        "cpu-hours | changes |"
    )
    print("| --- " * 7 + "|")
    for name, curve in CURVES.items():
        for label, forecast in FORECASTS.items():
            control = replace(scenario.control, interval_s=STEP_S, forecast=forecast)
            script = Script(DAYS * DAY_S, curve, noise=0.03, boot_s=BOOT_S, time_limit_s=10)
            run = Run(replace(scenario, control=control), script).play()
            # The first day is for learning. The figures are for each later one.
            later = [row for row in run.meter.timeline if row["time_s"] >= DAY_S]
            hot, overloaded, lost, offered, cpu = (
                sum(row[key] for row in later) / (DAYS - 1) for key in COLUMNS
            )
            changes = sum(len(event["changes"]) for event in run.events if event["time_s"] >= DAY_S) / (
                DAYS - 1
            )
            figures = f"{hot:.0f} | {overloaded:.1f} | {lost / offered:.3%} | {cpu / 60:,.0f} | {changes:.0f}"
            print(f"| {name} | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
