"""Running cells, in turns where they are compared, so that all meet the same noise of the machine."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fadeline.benchmarks.networks import reference
from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, SAMPLE_RATE_HZ, Cell
from fadeline.clients.launching import THIS, Installation
from fadeline.clients.trial.metering import Cost, Meter, metered, stretch_blocks

_WARM_UP_BLOCKS = 40
_STRETCH_BLOCKS = stretch_blocks(SAMPLE_RATE_HZ, BLOCK_SAMPLES)
_STRETCHES_IN_A_TURN = 2


class Contender(NamedTuple):
    installation: Installation = THIS
    workers: int | None = None
    """Left to `serve` unless given."""


class Result(NamedTuple):
    cost: Cost
    error_db: float | None
    """Of the samples that were timed. Another installation's are not checked, as its rays may be others."""


@contextmanager
def running(cell: Cell, contender: Contender) -> Iterator[Meter]:
    """Warmed up, and at rest."""
    flags = [] if contender.workers is None else [f"--workers={contender.workers}"]
    with (
        TemporaryDirectory(prefix="fadeline-") as folder,
        metered(cell.write(Path(folder)), flags, cell.block_of, contender.installation) as meter,
    ):
        meter.warm_up(_WARM_UP_BLOCKS)
        yield meter


def measure(cell: Cell, contenders: Sequence[Contender], seconds: float, *, checked: bool = True) -> list[Result]:
    """Each streams the whole number of stretches that comes nearest to `seconds` of signal."""
    blocks = max(round(seconds * SAMPLE_RATE_HZ / BLOCK_SAMPLES / _STRETCH_BLOCKS), 1) * _STRETCH_BLOCKS
    turn = _STRETCHES_IN_A_TURN * _STRETCH_BLOCKS if len(contenders) > 1 else blocks
    with ExitStack() as stack:
        meters = [stack.enter_context(running(cell, one)) for one in contenders]
        kept = [reference.watch(cell, meter.radios, blocks) for meter in meters]
        for first in range(0, blocks, turn):
            for meter in meters:
                with meter.turn() as radios:
                    radios.send(min(turn, blocks - first))
    return [
        Result(meter.cost(), reference.error_db(cell, own) if checked and one.installation is THIS else None)
        for one, meter, own in zip(contenders, meters, kept, strict=True)
    ]
