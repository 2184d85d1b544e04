"""What does a city do to a signal? A tone, as a car hears it, and the rays that it arrives by."""

import matplotlib.pyplot as plt
import numpy as np

from fadeline.engine import Channel, load_scenario

scenario = load_scenario("uma", seed=7)
channel = Channel(scenario)

tone = np.ones(30720, np.complex64)  # one millisecond
blocks = [channel.process(tone) for _ in range(200)]
level_db = 10 * np.log10([np.mean(abs(block) ** 2) for block in blocks])

rays = channel.rays_at(0.1)
print(f"level: {level_db.min():.0f} to {level_db.max():.0f} dB")
print(f"delay spread: {rays.delay_spread_s() * 1e9:.0f} ns")
print(f"largest Doppler shift: {abs(rays.doppler_hz).max():.0f} Hz")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
left.plot(level_db)
left.set(xlabel="Time (ms)", ylabel="Level (dB)", title="The tone fades")
power_db = 20 * np.log10(abs(rays.gain[0, 0]) + 1e-9)
dots = right.scatter(rays.delay_s[0, 0] * 1e6, rays.doppler_hz[0, 0], 8, power_db, vmin=power_db.max() - 30)
right.set(xlabel="Delay (µs)", ylabel="Doppler shift (Hz)", title="The rays at 100 ms")
figure.colorbar(dots, label="Power (dB)")
figure.savefig("first_channel.png")
