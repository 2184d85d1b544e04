"""Running the experiments, and printing their rows as a Markdown table."""

from collections.abc import Callable, Iterator, Sequence

from fadeline.engine.scenario.reading.table import suggestion
from fadeline.offline.errors import UsageError
from fadeline.validation import calibration, sounding, terahertz, theory, trends, ultra_massive
from fadeline.validation.rows import Row

GROUPS: dict[str, tuple[Callable[[], Iterator[Row]], ...]] = {
    "ultra-massive": (ultra_massive.spreads, ultra_massive.coherence, ultra_massive.hardening),
    "thz": (terahertz.stationary_bandwidth,),
    "6gpcm": (trends.uav, trends.surface, trends.vehicles, trends.tube, trends.factory),
    "theory": (theory.correlations, theory.rayleigh_crossings, theory.rice_crossings),
    "tr38901": (calibration.calibration,),
    "sounding": (sounding.sounding,),
}


def run(names: Sequence[str], say: Callable[[str], None]) -> int:
    """Print each row as soon as it is known, and return how many missed."""
    for name in names:
        if name not in GROUPS:
            raise UsageError(f"{name}: no such group. {suggestion(name, GROUPS)}")
    say("| Group | Quantity | Target | Result | Verdict | Notes |")
    say("|---|---|---|---|---|---|")
    verdicts = []
    for name in dict.fromkeys(names or GROUPS):
        for row in (row for experiment in GROUPS[name] for row in experiment()):
            verdicts.append(row.met)
            notes = [row.note] if row.met else [row.note, row.reason or "No reason for this miss is known"]
            verdict = "met" if row.met else "**MISSED**"
            cells = [name, row.quantity, row.target, row.result, verdict, ". ".join(filter(None, notes))]
            say(f"| {' | '.join(cells)} |")
    say("")
    say(f"{sum(verdicts)} of {len(verdicts)} targets met.")
    return len(verdicts) - sum(verdicts)
