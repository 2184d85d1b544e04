"""Long Python work beside a stream, such as building a changed channel or a report."""

import math
import sys
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_TURN_S = 3e-4
_BACK_TO_BACK_S = 5e-3
_PATIENCE_S = 0.25


class SideWork:
    """Runs jobs of one kind so that they give up the GIL and their core every 0.3 ms, which doubles their time.

    Where cores are few, a thread that wakes with a block would otherwise wait for the scheduler's tick, some 4 ms.
    A low priority would not do: on a busy machine the job would starve with the GIL in its hands.
    Jobs that come back to back are behind, and run at full speed. So does the rest of a long one, such as compiling.
    """

    def __init__(self) -> None:
        self._ended_s = -math.inf

    def run(self, job: Callable[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        started_s = resumed_s = time.monotonic()

        def give_way(*_: object) -> None:  # Python calls this on entering any function
            nonlocal resumed_s
            if time.monotonic() - resumed_s > _TURN_S:
                time.sleep(1e-6)
                resumed_s = time.monotonic()
                if resumed_s - started_s > _PATIENCE_S:
                    sys.settrace(None)

        gives_way = started_s - self._ended_s > _BACK_TO_BACK_S and sys.gettrace() is None  # not under a debugger
        if gives_way:
            sys.settrace(give_way)
        try:
            return job(*arguments, **named)
        finally:
            if gives_way:
                sys.settrace(None)
            self._ended_s = time.monotonic()
