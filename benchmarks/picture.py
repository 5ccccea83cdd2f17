"""`python -m benchmarks.picture results/sail docs/sail.png` draws the README's picture from the main job."""

import sys

import numpy as np
from matplotlib.figure import Figure

from dae_models.files.results import read_results

results = read_results(sys.argv[1])
figure = Figure(figsize=(10, 2.9), layout="constrained")
speed, lag = figure.subplots(1, 2)
for label, columns, colour in (
    ("constant speed", results.baseline, "0.6"),
    ("optimum", results.timeseries, "#0072b2"),
):
    speed.plot(columns["t"], 1e3 * columns["payout_speed"], color=colour, label=label)
    lag.plot(columns["t"], np.degrees(columns["lag"]), color=colour)
for axes, title in ((speed, "Payout speed, mm/s"), (lag, "Lag of the blades, deg")):
    axes.set_title(title, loc="left")
    axes.set_xlabel("time, s")
    axes.spines[["top", "right"]].set_visible(False)
speed.legend(frameon=False)
figure.savefig(sys.argv[2], dpi=110)
