"""Reaching a Dask scheduler whose address a user has typed."""

import asyncio
import logging
from typing import Any

from fadeline.engine.scenario.reading.extras import require
from fadeline.offline.errors import UsageError

_CONNECT_S, _GREETING_S = 20, 2


def connect(flag: str, address: str) -> Any:
    """A `distributed.Client`. Raises `UsageError`, which names the flag."""
    distributed = require("distributed", "campaign")
    try:
        asyncio.run(_knock(distributed, address))
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise refusal(flag, address, error) from None
    if not client.nthreads():
        logging.getLogger("fadeline").warning("%s has no workers yet. Start some with `dask worker`", address)
    return client


def refusal(flag: str, address: str, error: Exception) -> UsageError:
    return UsageError(f"{flag} {address:.200}: {error}. Give the address that `dask scheduler` prints.")


async def _knock(distributed: Any, address: str) -> None:
    """A `Client` that fails would hold up the program's exit, and one at a port that says nothing waits for ever."""
    security = distributed.Security().get_connection_args("client")
    try:
        async with asyncio.timeout(_CONNECT_S + _GREETING_S):
            await (await distributed.comm.connect(address, _CONNECT_S, **security)).close()
    except TimeoutError:
        raise OSError("no Dask scheduler answers there") from None
