"""Replay a drive test: the log gives the route and the mean level, and the model adds the fading."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from fadeline.engine import Network, load_scenario

here = Path(__file__).parent
rsrp_dbm = np.loadtxt(here / "drive_test.csv", delimiter=",", skiprows=1, usecols=3)

network = Network(load_scenario(here / "drive_test.toml"))
tone = np.ones(240_000, np.complex64)  # one second, standing for 0 dBm
power = []
for level_dbm in rsrp_dbm[1:]:
    network.set({"links[0].gain_offset_db": level_dbm}, fade_s=1)
    received = network.process({"site": tone})["car"]
    power.append(np.mean(abs(received.reshape(100, -1)) ** 2, axis=1))
Path("levels.toml").write_text(network.timeline())

replayed_dbm = 10 * np.log10(np.concatenate(power))
print(f"logged: {rsrp_dbm.min():.0f} to {rsrp_dbm.max():.0f} dBm")
print(f"replayed: {replayed_dbm.min():.0f} to {replayed_dbm.max():.0f} dBm")

figure, axes = plt.subplots(figsize=(9, 3.2), layout="constrained")
axes.plot(np.arange(len(replayed_dbm)) / 100, replayed_dbm, linewidth=0.5, label="Replayed, every 10 ms")
axes.plot(rsrp_dbm, "o-", markersize=3, label="Logged")
axes.set(xlabel="Time (s)", ylabel="Level (dBm)")
axes.legend()
figure.savefig("drive_test.png")
