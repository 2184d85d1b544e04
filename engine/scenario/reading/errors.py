"""From a failed check to a message that names the file, the key and the fix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError

from fadeline.engine.scenario.reading.table import ScenarioError

Place = tuple[str | int, ...]

_MAX_REPORTED = 8


@contextmanager
def checking(name: str, *place: str | int, written_at: Callable[[Place], Place] = tuple) -> Iterator[None]:
    """Turn mistakes in the table at `place` into a `ScenarioError`, a line each: `name: key: what is wrong.`

    `written_at` leads from a key to where the user wrote it, if that is elsewhere.
    """
    try:
        yield
    except ValidationError as error:
        details = error.errors()
        # A list whose only item is wrong is also reported as too short, which would mislead.
        causes = [one for one in details if one["type"] != "too_short" or not any(_inside(d, one) for d in details)]
        found = [((*one["loc"], *one.get("ctx", {}).get("key", ())), _problem(one)) for one in causes]
    except PydanticCustomError as error:
        found = [((error.context or {})["key"], error.message())]
    else:
        return
    lines = dict.fromkeys(f"{name}: {_sentence(written_at((*place, *key)), problem)}" for key, problem in found)
    raise ScenarioError("\n".join(list(lines)[:_MAX_REPORTED]))


def _inside(inner: ErrorDetails, outer: ErrorDetails) -> bool:
    depth = len(outer["loc"])
    return len(inner["loc"]) > depth and inner["loc"][:depth] == outer["loc"]


def _problem(error: ErrorDetails) -> str:
    if error["type"] == "mistake":
        return error["msg"]
    if error["type"] == "missing":
        key, last = ("", *error["loc"])[-2:] if error["loc"] else ("", "")
        is_vector = isinstance(last, int) and key in ("position_m", "velocity_mps")
        return "missing. Give three numbers: east, north and up" if is_vector else "missing. Add it"
    wanted = error["msg"].replace("Input should", "should").replace(" after validation", "")
    wanted = wanted.replace("valid tuple", "list").replace("Tuple should", "should")
    wanted = wanted.replace("be a list", "be a list in [ ]").partition(", unable to parse")[0]
    return f"{wanted.partition(' or instance of')[0].replace('valid dictionary', 'table')}; got {error['input']!r:.60}"


def _sentence(place: Place, problem: str) -> str:
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")
    ending = "" if problem.endswith((".", "?")) else "."
    return f"{key}: {problem}{ending}" if key else f"{problem}{ending}"
