"""The benchmarks reach into the filter, so they are run briefly here. No time is checked."""

import re

from emulators import fadeline


def test_a_workload_reports_its_error_beside_its_speed():
    result = fadeline("bench", "eva", "stages", "wire", "plan", "closed-loop", "--seconds", "0.01")
    assert result.returncode == 0, result.stderr
    assert float(re.search(r"^eva .* (-\d+\.\d) dB$", result.stdout, re.MULTILINE)[1]) <= -60
    for row in ("uma-4x4 +forward", "wire, steered", "bare echo", "plan, with its CSV", "closed-loop:"):
        assert re.search(rf"^{row} +\d", result.stdout, re.MULTILINE)
