"""One learning curve for several training runs of a method."""

from pathlib import Path

import pandas as pd

from fog_offload_benchmarks.charts.chart import Chart, with_bounds
from fog_offload_benchmarks.charts.for_print import draw, print_styles
from fog_offload_benchmarks.display.exports import write_csv
from fog_offload_benchmarks.display.plots import COLOURS, Style
from fog_offload_benchmarks.statistics.intervals import RunningMean

BASELINES = {"tod": "tod", "greedy": "greedy *"}


def curve_path(folder: Path, algorithm: str, suffix: str) -> Path:
    # The pattern that matches the runs' folders must not match these files.
    return folder / f"curve-{algorithm}{suffix}"


def write_joint_curve(folder: Path, algorithm: str, curves: pd.DataFrame) -> None:
    """Draw the mean over the runs at each validation, with Student's 95% interval as a band."""
    rewards = curves.pivot_table("mean_reward", "run", "steps").dropna(axis=1)
    joint = RunningMean.of(rewards.to_numpy())
    rows = [pd.DataFrame({"agent": algorithm, "mean": joint.mean, "ci": joint.margin})]
    for name in BASELINES:
        level = curves[f"{name}_mean_reward"].iloc[0]
        rows.append(rows[0].assign(agent=name, mean=level, ci=float("nan")))
    points = pd.concat([one.assign(x=rewards.columns) for one in rows], ignore_index=True)
    data = with_bounds(points, "mean", "ci", x=points["x"])
    chart = Chart("curve", "lines", "", "", data, "training steps", "mean reward in validation")
    runs = "1 run" if len(rewards) == 1 else f"{len(rewards)} runs"
    labels = {algorithm: f"{algorithm}, {runs}"} | BASELINES
    colours = COLOURS | {algorithm: COLOURS["ppo"]}
    styles = {agent: Style(label, colours[agent], "-") for agent, label in labels.items()}
    figure = draw(chart, labels, print_styles(styles, ["tod", algorithm, "greedy"]))
    for suffix in ".png", ".pdf":
        figure.savefig(curve_path(folder, algorithm, suffix), dpi=250)
    curve_path(folder, algorithm, ".csv").unlink(missing_ok=True)
    write_csv(data.rename(columns={"x": "steps"}), curve_path(folder, algorithm, ".csv"))
