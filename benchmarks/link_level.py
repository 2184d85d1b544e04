"""What a link-level simulator pays: for a slot's true channel, for a drop, and for a BER curve beside Sionna.

`fadeline bench link-level` runs it. As a program of its own, it also takes the Python of a separate Sionna.
"""

import argparse
import json
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.benchmarks import installations, link_trials
from fadeline.benchmarks.link_trials import BINS, EBN0_DB, SPACING_HZ, SYMBOLS
from fadeline.benchmarks.peers import PeerError
from fadeline.benchmarks.sections.options import Options, gain_columns, verdict
from fadeline.benchmarks.streaming import on_cores
from fadeline.benchmarks.workloads import arrays
from fadeline.clients.launching import THIS, Installation
from fadeline.engine import Channel, load_scenario
from fadeline.offline.errors import UsageError

_PROFILE = ("links[0].delay_spread_s=300e-9", "links[0].doppler_hz=100")
_MODELS = {  # from presets that every release has
    "eva": ("eva", ()),
    "tdl_c": ("eva", ("links[0].model=tdl_c", *_PROFILE)),
    "cdl_c": ("eva", ("links[0].model=cdl_c", *_PROFILE)),
    "uma": ("uma", ()),
}
_GRIDS = ((2, 14, 612), (2, 1, 612), (1, 1, 1))  # antennas at each end, instants and frequencies
_SLOT = 15360
_MOST_FOR_A_SLOT, _LEAST_FOR_DROPS = 4.0, 5.0
_SLOTS_PER_S, _BER_DROPS = 1000, 500
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def report(options: Options, sionna: Installation = THIS) -> None:
    with on_cores():
        _report_slots(options.seconds)
        _report_drops(options)
        _report_ber(min(max(round(_BER_DROPS * options.seconds), 2), _BER_DROPS), sionna)


def slot_times_s(model: str, slots: int) -> tuple[float, float]:
    """The mean CPU time to filter a slot, and to get its true channel, slot after slot. Both include their planning."""
    preset, overrides = _MODELS[model]
    scenario, x = load_scenario(preset, overrides=(*overrides, *arrays(2, 2))), np.ones((2, _SLOT), np.complex64)
    for count in (1, slots):  # the first pass compiles
        channel, spent_s = Channel(scenario), np.zeros(2)
        for slot in range(count):
            marks_s = [time.process_time()]
            channel.process(x)
            marks_s.append(time.process_time())
            channel.frequency_response_at(slot * _SLOT + SYMBOLS, SPACING_HZ * BINS)
            spent_s += np.diff([*marks_s, time.process_time()])
    return spent_s[0] / slots, spent_s[1] / slots


def _report_slots(seconds: float) -> None:
    print(f"A 2x2 slot of 0.5 ms, in CPU ms: filtering it, and its channel on 14 x 612. At most {_MOST_FOR_A_SLOT:g}x.")
    for model in _MODELS:
        filtering_s, response_s = slot_times_s(model, max(round(_SLOTS_PER_S * seconds), 1))
        ratio = response_s / filtering_s
        figures = f"{filtering_s * 1e3:>9.3f}{response_s * 1e3:>9.3f}{ratio:>7.2f}x"
        print(f"{model:<8}{figures} {verdict(ratio <= _MOST_FOR_A_SLOT)}", flush=True)


def _report_drops(options: Options) -> None:
    whose = "the other installation" if options.beside else "this installation"
    print(
        f"\nA drop, in CPU ms: from drop_responses of 100, and from a loop of Channel and rays_at in {whose}.",
        flush=True,
    )
    cases = {
        f"{model:<8}{antennas}x{antennas} on {instants} x {bins}": {
            "preset": preset,
            "overrides": [*overrides, *arrays(antennas, antennas)],
            "instants": instants,
            "bins": bins,
            "seconds": options.seconds / 2,
        }
        for model, (preset, overrides) in _MODELS.items()
        for antennas, instants, bins in _GRIDS
    }
    for name, case in cases.items():
        try:
            (ours_s,) = _run(THIS, "drops", [case | {"at_once": True}])
            (theirs_s,) = _run(options.beside or THIS, "drops", [case | {"at_once": False}])
        except PeerError as error:
            raise UsageError(f"the drops could not be timed: {error}") from None
        gain = gain_columns(theirs_s / ours_s, _LEAST_FOR_DROPS if options.beside else None)
        print(f"{name:<26}{ours_s * 1e3:>9.2f}{theirs_s * 1e3:>9.2f}{gain}")


def _report_ber(drops: int, sionna: Installation) -> None:
    print(f"\nA BER curve from {drops} drops of TDL-C: CPU seconds on one core, and the BER at {EBN0_DB.tolist()} dB.")
    print(f"{'Rayleigh formula':<37}{_rates((1 - (1 + 10 ** (-EBN0_DB / 10)) ** -0.5) / 2)}", flush=True)
    for in_time, way in ((True, "filtering samples"), (False, "on subcarriers")):
        for library, installation in (("Fadeline", THIS), ("Sionna", sionna)):
            try:
                (result,) = _run(
                    installation, "ber", [{"library": library.lower(), "in_time": in_time, "count": drops}]
                )
                print(f"{f'{library}, {way}':<29}{result['seconds']:>8.2f}{_rates(result['rates'])}", flush=True)
            except PeerError as error:
                print(f"{f'{library}, {way}':<29}not run: {error}")


def _rates(rates: Any) -> str:
    return "".join(f"{rate:>9.5f}" for rate in rates)


def _run(installation: Installation, trial: str, cases: Sequence[dict[str, Any]]) -> list[Any]:
    command = [installation.python, "-P", link_trials.__file__, trial, json.dumps(cases)]
    try:
        result = subprocess.run(command, env=installation.environment | _ONE_THREAD, capture_output=True, text=True)
    except OSError as error:
        raise PeerError(str(error)) from None
    if result.returncode or not result.stdout:
        problem = "".join(result.stderr.splitlines()[-1:]) or "it printed no result"
        raise PeerError("not installed" if problem.startswith("ModuleNotFoundError") else problem)
    return json.loads(result.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1.0, help="how long to measure each for")
    parser.add_argument("--beside", type=Path, help="another installation of Fadeline, as for `fadeline bench`")
    parser.add_argument("--sionna", help="a Python that has Sionna 2, if this one has not")
    given = parser.parse_args()
    try:
        options = Options(given.seconds, beside=installations.find(given.beside)[0] if given.beside else None)
        report(options, Installation(given.sionna) if given.sionna else THIS)
    except UsageError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
