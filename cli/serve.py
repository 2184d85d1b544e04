"""`fadeline serve`"""

import gc
import sys
from typing import Annotated, Any

import typer

from fadeline.cli.options import Overrides, ScenarioName, Seed, naming
from fadeline.cli.terminal import log_as_json, say

# Python's default lets the control socket keep the stream's thread waiting for 5 ms.
_THREAD_SWITCH_S = 2e-4
_FAULTS = (
    "malformed_messages",
    "discontinuities",
    "filled_samples",
    "non_finite_samples",
    "clipped_samples",
    "underflowed_samples",
    "dropped_tags",
    "refused_connections",
    "ignored_samples",
)


def serve(
    scenario: ScenarioName,
    overrides: Overrides = None,
    seed: Seed = None,
    paced: Annotated[bool, typer.Option("--paced", help="Hold the output to the sample rate.")] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Write the log as a JSON object a line.")] = False,
) -> None:
    """Run the emulator until Ctrl-C, SIGTERM or a stop command."""
    import anyio

    from fadeline.emulator.ports.sockets import Sockets
    from fadeline.emulator.service import Service
    from fadeline.engine import load_scenario

    if log_json:
        log_as_json()
    loaded = load_scenario(scenario, seed, overrides=[*(overrides or []), *(["server.paced=true"] if paced else [])])
    with naming(scenario), Sockets(loaded.server.curve) as sockets:
        service = Service(loaded, sockets)
        gc.freeze()  # a full collection over the compiler's objects would stall the stream
        sys.setswitchinterval(_THREAD_SWITCH_S)
        try:
            anyio.run(service.run, lambda: _announce(service.status(), service.round_trips))
        except ExceptionGroup as failures:
            raise _first(failures) from None
        finally:
            _account(service.status())


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _announce(status: dict[str, Any], round_trips: list[str]) -> None:
    for port in status["ports"]:
        where = f"{'on' if port['bound'] else 'connecting to'} {', '.join(port['addresses'])}"
        say(f"{port['name']}: {port['protocol']} {port['socket']} {where}")
    for line in round_trips:
        say(line)
    say(f"ready: control {status['control']['address']}, telemetry {status['telemetry']['address']}")


def _account(status: dict[str, Any]) -> None:
    for port in status["closed_ports"] + status["ports"]:
        faults = "".join(f", {port[key]} {key.replace('_', ' ')}" for key in _FAULTS if port.get(key))
        say(f"{port['name']}: {port['samples']} samples, {port['dropped_samples']} dropped{faults}")
    for link in status["links"]:
        if link["queued_samples"]:
            say(f"links[{link['link']}]: {link['queued_samples']} samples dropped, waiting for another transmitter")
    say("stopped")
