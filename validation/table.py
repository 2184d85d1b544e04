"""Running the experiments, and printing their rows as a Markdown table."""

from collections.abc import Callable, Iterator, Sequence

from fadeline.engine.scenario.reading.table import suggestion
from fadeline.offline.errors import UsageError
from fadeline.validation import (
    b5gcm,
    calibration,
    companion,
    ellipsoid,
    fading,
    light,
    pervasive,
    sea,
    singular_values,
    sounding,
    terahertz,
    theory,
    ultra_massive,
)
from fadeline.validation.rows import KINDS, Row

GROUPS: dict[str, tuple[Callable[[], Iterator[Row]], ...]] = {
    "ultra-massive": (
        ultra_massive.printed_spreads,
        ultra_massive.printed_coherence,
        ultra_massive.fitted_spreads,
        ultra_massive.fitted_coherence,
        ultra_massive.hardening,
    ),
    "thz": (terahertz.spreads, terahertz.correlations, terahertz.stationary_bandwidth, terahertz.materials),
    "sea": (sea.two_rays, sea.beyond_the_horizon),
    "light": (light.diffuse_bandwidth, light.diffuse_response),
    "6gpcm": (
        pervasive.terahertz_cluster,
        pervasive.light,
        pervasive.uav,
        pervasive.ships,
        pervasive.surface,
        pervasive.vehicles,
        pervasive.tube,
        pervasive.singular_values,
        pervasive.factory,
    ),
    "b5gcm": (ellipsoid.densities, b5gcm.visibility, b5gcm.power_slopes, b5gcm.wavefront, b5gcm.coherence, b5gcm.rooms),
    "statistics": (
        companion.spatial_correlation,
        companion.temporal_correlation,
        companion.bands,
        companion.spatial_crossings,
        companion.temporal_crossings,
        companion.spectral_crossings,
    ),
    "theory": (theory.closed_forms, theory.analytical_and_sampled, fading.taps, fading.geometry),
    "tr38901": (calibration.large_scale, calibration.full),
    "sionna": (singular_values.singular_values,),
    "sounding": (sounding.sounding,),
}


COLUMNS = ("Group", "Quantity", "Kind", "Target", "Result", "Control", "Verdict", "Notes")


def run(names: Sequence[str], say: Callable[[str], None]) -> dict[str, list[Row]]:
    """Print each row as soon as it is known, and return the rows by group."""
    for name in names:
        if name not in GROUPS:
            raise UsageError(f"{name}: no such group. {suggestion(name, GROUPS)}")
    say(_line(COLUMNS))
    say("|---" * len(COLUMNS) + "|")
    groups: dict[str, list[Row]] = {name: [] for name in names or GROUPS}
    for name, rows in groups.items():
        for row in (row for experiment in GROUPS[name] for row in experiment()):
            rows.append(row)
            say(_line(cells(name, row, missed="**MISSED**")))
    say("")
    say(tally([row for rows in groups.values() for row in rows]))
    return groups


def cells(group: str, row: Row, missed: str = "MISSED") -> list[str]:
    """A text for each of `COLUMNS`."""
    judged = [row.target_text, row.result_text, row.control_text, "met" if row.met else missed]
    return [group, row.quantity, row.kind, *judged, ". ".join(row.notes)]


def tally(rows: Sequence[Row]) -> str:
    """The kinds are counted apart, as only a prediction is evidence about the world."""
    names = ("Predictions", "Fits", "Inputs read back")
    verdicts = ([row.met for row in rows if isinstance(row, kind)] for kind in KINDS)
    return " ".join(f"{name}: {sum(met)} of {len(met)} met." for name, met in zip(names, verdicts, strict=True) if met)


def _line(texts: Sequence[str]) -> str:
    return f"| {' | '.join(texts)} |"
