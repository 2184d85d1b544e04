"""How much delay and Doppler shift must a receiver follow while a satellite passes?"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from fadeline.engine import Channel, load_scenario

scenario = load_scenario(Path(__file__).with_name("satellite_pass.toml"))
channel = Channel(scenario)
rate = scenario.sample_rate_hz


def listen(time_s: float) -> tuple[float, float, float]:
    delays_s = channel.rays_at(time_s).delay_s
    if not delays_s.size:  # it is below the horizon
        return np.nan, np.nan, np.nan
    channel.seek(round(time_s * rate))
    tone = channel.process(np.ones(19200, np.complex64))[-2000:]  # the end of 10 ms
    shift_hz = np.angle(np.vdot(tone[:-1], tone[1:])) * rate / (2 * np.pi)
    return shift_hz / 1e3, delays_s.min() * 1e3, 20 * np.log10(abs(tone).mean())


times_s = np.arange(0, 381, 10)
curves = np.array([listen(time_s) for time_s in times_s]).T
if np.isnan(curves).all():
    raise SystemExit("The satellite is below the horizon. `fadeline check` on the scenario tells when it rises.")

figure, panels = plt.subplots(1, 3, figsize=(9, 3), layout="constrained")
for axes, curve, label in zip(panels, curves, ("Doppler shift (kHz)", "Delay (ms)", "Gain (dB)"), strict=True):
    print(f"{label}: {np.nanmin(curve):.1f} to {np.nanmax(curve):.1f}")
    axes.plot(times_s, curve)
    axes.set(xlabel="Time (s)", ylabel=label)
figure.savefig("satellite_pass.png")
