"""Run ber_curve.py, which lies beside this file, and draw its table."""

import matplotlib.pyplot as plt
import numpy as np
from ber_curve import ebn0_db, margin, rates, theory

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.semilogy(ebn0_db, theory, label="Rayleigh theory")
axes.errorbar(ebn0_db, np.mean(rates, axis=0), margin, fmt=".", capsize=4, label="Measured, with its 95% interval")
axes.set(xlabel="Eb/N0 (dB)", ylabel="Bit error rate")
axes.grid(alpha=0.3)
axes.legend()
figure.savefig("ber_curve.png")
