"""Times one link's blocks in whichever installation runs this file, so it uses public names alone.

It answers each line of JSON on its input with one: `{"open": ...}` starts a stream, and `{"blocks": N}` continues it.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fadeline import engine

_WARM_UP_BLOCKS = 3


def opened(request: dict[str, Any]) -> Callable[[], object]:
    """What passes the next block. Its kernels are compiled, and nothing is planned yet."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, request["cores"])
    scenario = engine.load_scenario(request["preset"], request["seed"], overrides=request["overrides"])
    link, random = scenario.links[0], np.random.default_rng(1)
    shape = scenario.nodes[link.source].array.antennas, 2 * request["block_samples"]
    x = random.standard_normal(shape, np.float32).view(np.complex64)
    is_noisy = scenario.nodes[link.target].noise is not None  # noise is added by the network, not by the channel

    def start() -> Callable[[], object]:
        stream: Any = engine.Network(scenario) if is_noisy else engine.Channel(scenario)
        stream.seek(request["first_sample"])
        block = {link.source: x} if is_noisy else x
        return lambda: stream.process(block)

    scratch = start()
    for _ in range(_WARM_UP_BLOCKS):
        scratch()
    return start()


def block_times_s(process: Callable[[], object], blocks: int) -> list[float]:
    marks_s = [time.perf_counter()]
    for _ in range(blocks):
        process()
        marks_s.append(time.perf_counter())
    return np.diff(marks_s).tolist()


def main() -> None:
    for request in map(json.loads, sys.stdin):
        try:
            if "open" in request:
                process, reply = opened(request["open"]), {}
            else:
                reply = {"times_s": block_times_s(process, request["blocks"])}
        except (AttributeError, engine.ScenarioError) as error:  # an earlier release may lack a name or a key
            print(json.dumps({"error": str(error)}), flush=True)
        else:
            print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
