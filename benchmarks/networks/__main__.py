"""A standard network in parts, so that `serve` can run under a profiler.

python -m fadeline.benchmarks.networks write cell /tmp/cell
fadeline serve /tmp/cell/scenario.toml &
python -m fadeline.benchmarks.networks drive cell /tmp/cell --seconds 2
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, CELLS
from fadeline.clients import Client
from fadeline.clients.trial.radios import Radios

_START_S = 120.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("write", "drive"), help="write the scenario file, or be its radios")
    parser.add_argument("name", choices=CELLS)
    parser.add_argument("folder", type=Path, help="for the file and the sockets")
    parser.add_argument("--terminals", type=int, help="in place of the network's own number")
    parser.add_argument("--seconds", type=float, default=1.0, help="of signal")
    given = parser.parse_args()
    cell, folder = CELLS[given.name], given.folder.absolute()
    if given.terminals is not None:
        cell = replace(cell, terminals=given.terminals)
    if cell.terminals < 1 or not 0.001 <= given.seconds <= 86400:
        parser.error("give at least one terminal, and from 0.001 to 86400 seconds")
    if given.action == "write":
        try:
            folder.mkdir(parents=True, exist_ok=True)
            print(cell.write(folder))
        except OSError as error:
            parser.error(f"{folder}: {error.strerror}")
        return
    try:
        with Client(f"ipc://{folder}/control", timeout_s=_START_S) as client:
            ports = client.status()["ports"]
    except TimeoutError:
        parser.error(f"no emulator answers. Start one with: fadeline serve {folder}/scenario.toml")
    if {port["node"] for port in ports} != set(cell.names):
        parser.error("the emulator has other nodes. Give the name and --terminals with which the file was written")
    with Radios(ports, BLOCK_SAMPLES, cell.block_of) as radios:
        started_s = time.perf_counter()
        radios.send(round(given.seconds * 1000))
        radios.drain()
        print(f"{given.seconds / (time.perf_counter() - started_s):.2f} times real time")


if __name__ == "__main__":
    main()
