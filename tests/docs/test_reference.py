"""The reference says what the code does."""

import subprocess
import sys

from pages import ROOT

KEYS = (ROOT / "docs/reference/keys.md").read_text(encoding="utf-8")


def test_the_reference_is_up_to_date_and_everything_in_it_has_a_meaning():
    command = [sys.executable, "-m", "manual", "--check"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr


def test_keys_come_with_their_default_and_unit():
    for start in ("`accuracy_db` (-60 dB):", "`carrier_hz` (Hz, required):", "`linewidth_nm` (20 nm):", "`from` ("):
        assert f"- {start}" in KEYS
