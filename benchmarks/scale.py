"""How campaigns scale with workers, and exports with length: `python -m fadeline.benchmarks.scale`.

It needs two idle cores, and times whole commands, start-up included.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fadeline.engine.scenario.reading.extras import require

_FADELINE = [sys.executable, "-P", "-m", "fadeline.emulator"]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_S = 120
_CAMPAIGN = ["campaign", "stats", "uma", "--seeds=1-16", "--drops=20"]
_SNAPSHOTS = 2000


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


@contextmanager
def dask_cluster(workers: int, folder: Path) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """`dask scheduler` and `dask worker` as processes on loopback: the address, and the workers once they are up."""
    contact = folder / f"scheduler-{workers}.json"
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={contact}"]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "dask.log").open("ab"))

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-P", "-m", "dask", *arguments, *loopback]
            process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | _ONE_THREAD)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port=0")
        started = [start("worker", "--nthreads=1", "--no-nanny", f"--local-directory={folder}") for _ in range(workers)]
        while not (contact.exists() and contact.read_text().endswith("}")):
            if scheduler.poll() is not None:
                raise RuntimeError(f"dask scheduler has exited:\n{Path(log.name).read_text()}")
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        with require("distributed", "campaign").Client(address, timeout=_START_S) as client:
            client.wait_for_workers(workers, timeout=_START_S)
        yield address, started


def cost_of(*arguments: object) -> Cost:
    """Run a command of Fadeline's."""
    started = time.perf_counter()
    with subprocess.Popen([*_FADELINE, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"fadeline {' '.join(map(str, arguments))} failed")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def _exports(folder: Path) -> bool:
    met = True
    for kind in ("rays", "impulse", "ofdm"):
        command = ["export", "uma", folder / "export.h5", f"--kind={kind}"]
        _, short, long = (cost_of(*command, f"--snapshots={count}") for count in (1, _SNAPSHOTS, 10 * _SNAPSHOTS))
        print(
            f"export {kind}, {_SNAPSHOTS} snapshots and ten times that: {short.seconds:.1f} and {long.seconds:.1f} s "
            f"({long.seconds / short.seconds:.1f}x; target 11x), {short.peak_mib:.0f} and {long.peak_mib:.0f} MiB",
            flush=True,
        )
        met &= long.seconds <= 11 * short.seconds and long.peak_mib <= 1.05 * short.peak_mib
    return met


def _campaigns(folder: Path) -> bool:
    cost_of("stats", "uma", folder / "compiled.html", "--drops=1")
    seconds, results = [], []
    for workers in (1, 2):
        with dask_cluster(workers, folder) as (address, _):
            seconds.append(cost_of(*_CAMPAIGN, folder / str(workers), f"--scheduler={address}").seconds)
        results.append([path.read_bytes() for path in sorted((folder / str(workers)).glob("0*.json"))])
    print(
        f"{' '.join(_CAMPAIGN)}: {seconds[0]:.1f} s on one worker and {seconds[1]:.1f} s on two "
        f"({seconds[0] / seconds[1]:.2f}x; target 1.7x); results {'equal' if results[0] == results[1] else 'DIFFER'}"
    )
    return seconds[0] >= 1.7 * seconds[1] and results[0] == results[1]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with TemporaryDirectory() as name:
        met = [_exports(Path(name)), _campaigns(Path(name))]
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
