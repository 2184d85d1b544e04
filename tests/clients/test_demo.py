import os
import re

import numpy as np
import pytest
from channels import noise
from emulators import eventually, fadeline

from fadeline.clients.demo.ofdm import FRAME_SAMPLES, Modem


def test_the_equaliser_undoes_an_echo_within_the_prefix():
    modem = Modem(seed=1)
    quality = modem.measure(np.convolve(modem.frame, [1, *[0] * 99, 0.5j]))
    assert quality.evm < 1e-5
    assert quality.symbol_errors == 0
    assert quality.unequalised_evm == pytest.approx(np.sqrt(0.25 / 1.25), rel=0.02)  # the echo's share of the power


def test_evm_measures_added_noise():
    modem = Modem(seed=1)
    received = modem.frame + 0.05 / np.sqrt(2) * noise(1, FRAME_SAMPLES)[0]
    assert modem.measure(received).unequalised_evm == pytest.approx(0.05, rel=0.03)


def test_the_demo_equalises_a_drive_and_ends_by_itself(tmp_path):
    result = fadeline("demo", "--seconds", 1, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    after, before = map(float, re.search(r"EVM: ([\d.]+)% .* equalised, ([\d.]+)% before", result.stdout).groups())
    assert after < 12.5 < before  # the limit for 16-QAM in TS 36.104
    assert re.search(r"Clusters: \d+ births, \d+ deaths", result.stdout)
    assert "30,720,000 in, 30,720,000 out, 0 dropped" in result.stdout
    assert "Real-time factor" in result.stdout


@pytest.mark.slow
def test_the_web_demo_hands_its_page_to_the_browser(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o700)
    result = fadeline("demo", "--web", "--seconds", 0.3, env=os.environ | {"BROWSER": str(browser)})
    assert (result.returncode, result.stderr) == (0, "")
    address = re.search(r"The dashboard is at (http://127\.0\.0\.1:\d+/)", result.stdout)[1]
    eventually(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text() == f"{address}\n")
    assert "9,216,000 in, 9,216,000 out, 0 dropped" in result.stdout
