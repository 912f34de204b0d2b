"""Draws the README's picture: draw_overview.py docs/overview.png"""

import sys

from matplotlib.figure import Figure

import carmats
from carmats import plot

model = carmats.Model(driver="tss", alpha=0.5, ar=[3, 2], ma=[3, 1], seed=1)
simulation = model.simulation(horizon=40, steps=4000, paths=3)
figure = Figure(figsize=(10, 3.1), layout="constrained")
left, right = figure.add_subplot(1, 5, (1, 3)), figure.add_subplot(1, 5, (4, 5))
plot.paths(simulation.generate(), simulation.times, ax=left).set(title="Three paths", xlim=(0, 40))
plot.histogram(model.simulate(times=[40], paths=100_000), model.law(), ax=right)
right.set_title("100,000 paths against the exact density")
figure.savefig(sys.argv[1], dpi=110, metadata={"Software": None})
