"""Do the samples follow the plan? Run `fadeline plan examples/cell.toml --seconds 40 --csv plan.csv` first."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from fadeline.engine import Network, load_scenario

scenario = load_scenario(Path(__file__).with_name("cell.toml"))
plan = np.genfromtxt("plan.csv", delimiter=",", names=True, dtype=None, encoding="utf-8-sig")
signal = np.exp(0.75j * np.pi * np.arange(-2000, 2000) ** 2 / 4000)  # a sweep over 8.6 MHz, at 0 dBFS
network = Network(scenario)


def measure_dbm(site: str, time_s: float) -> float:
    network.seek(round(time_s * scenario.sample_rate_hz))
    received = network.process({site: signal})["car"]
    return 10 * np.log10(np.mean(abs(received) ** 2)) - 30  # full_scale_dbm


figure, axes = plt.subplots(figsize=(9, 3.2), layout="constrained")
for site, colour in (("west", "C0"), ("east", "C1")):
    rows = plan[plan["from"] == site]
    measured = [measure_dbm(site, time_s) for time_s in rows["time_s"]]
    print(f"{site}: the samples are {np.mean(measured - rows['received_dbm']):+.1f} dB from the plan, on average")
    axes.plot(rows["time_s"], rows["received_dbm"], colour, label=f"{site}: plan")
    axes.plot(rows["time_s"], measured, f"{colour}.", label=f"{site}: samples")
    band = {"transform": axes.get_xaxis_transform(), "color": colour, "alpha": 0.1, "linewidth": 0}
    axes.fill_between(rows["time_s"], 0, rows["serving"], step="mid", label=f"{site} serves", **band)
axes.set(xlabel="Time (s)", ylabel="Received power (dBm)")
figure.legend(loc="outside right upper")
figure.savefig("cell.png")
