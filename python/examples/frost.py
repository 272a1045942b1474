"""Estimates the conductivity of frozen ground from noisy depths of frost, and forecasts with its uncertainty."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import driftmesh

DAY = 86400
ground = driftmesh.Problem("two-phase-freezing")

# Synthetic measurements: a week of daily depths for a conductivity of 2.3, with 2 cm of noise.
times = DAY * np.arange(1, 8)
truth = driftmesh.solve(ground, parameters={"k_frozen": 2.3}, t_end=times[-1], outputs=times)
noise = np.random.default_rng(1).normal(0, 0.02, len(times))
data = pd.DataFrame({"t": times, "front": truth.history["front"][1:] + noise, "sigma": 0.02})

found = driftmesh.fit(ground, data, {"k_frozen": (0.1, 10)})
print(found)

# The depth rises with the conductivity, so two standard errors to either side bound a band of about 95%.
best, error = found.estimates["k_frozen"], found.standard_errors["k_frozen"]
low, middle, high = (
    driftmesh.solve(ground, parameters={"k_frozen": best + k * error}, t_end=20 * DAY, outputs=200) for k in (-2, 0, 2)
)

ax = plt.subplots(figsize=(6, 3.6), layout="constrained")[1]
ax.fill_between(middle.t / DAY, low.history["front"], high.history["front"], alpha=0.25, label="two standard errors")
ax.plot(middle.t / DAY, middle.history["front"], label=f"fitted: k = {best:.2f} ± {error:.2f} W/(m K)")
ax.errorbar(data["t"] / DAY, data["front"], data["sigma"], fmt="o", label="synthetic measurements")
ax.set(xlabel="days", ylabel="depth of frost (m)")
ax.legend()
plt.savefig("frost.png")
