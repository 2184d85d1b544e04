import runpy
import sys
from pathlib import Path

import numpy as np
from scipy import integrate, special

from fadeline.benchmarks import link_level, link_trials
from fadeline.clients.launching import FREE_PORT

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_ber_curve_is_short_and_within_its_confidence_interval_of_rayleigh_fading(capsys):
    assert len((EXAMPLES / "ber_curve.py").read_text().splitlines()) <= 25
    runpy.run_path(str(EXAMPLES / "ber_curve.py"))
    rows = np.loadtxt(capsys.readouterr().out.splitlines(), skiprows=1)
    assert len(rows) == 7
    for ebn0_db, measured, margin, _ in rows:
        snr = 10 ** (ebn0_db / 10)
        theory, _ = integrate.quad(lambda x, snr=snr: special.erfc(np.sqrt(x)) / 2 * np.exp(-x / snr) / snr, 0, 50)
        assert abs(measured - theory) <= margin <= 0.15 * theory


def test_slots_are_equalised_with_the_channel_that_came_with_them_run_after_run(serve, monkeypatch):
    emulator = serve(
        EXAMPLES / "lockstep.toml", f"nodes.gnb.input.bind={FREE_PORT}", f"nodes.ue.output.bind={FREE_PORT}"
    )
    monkeypatch.setattr(sys, "argv", ["lockstep.py", emulator.control])
    for _ in range(2):
        errors = runpy.run_path(str(EXAMPLES / "lockstep.py"))["errors"]
        assert len(errors) == 20
        assert 10 * np.log10(max(errors)) < -40


def test_the_benchmarks_trials_run_and_its_ber_is_that_of_rayleigh_fading():
    """No time is checked. The BER at 0 dB is (1 - 1 / sqrt(2)) / 2, and a drop's deviates from it by 0.05."""
    assert min(link_level.slot_times_s("eva", 2)) >= 0
    for way in (True, False):
        assert link_trials.drops([], "eva", 1, 1, at_once=way, seconds=0) >= 0
        assert abs(link_trials.ber("fadeline", in_time=way, count=30)["rates"][0] - 0.1464) < 0.03
