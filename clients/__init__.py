"""What talks to a running emulator. The names exported here are the public interface."""

from fadeline.clients.asynchronous import AsyncClient
from fadeline.clients.errors import EmulatorError
from fadeline.clients.synchronous import Client
from fadeline.emulator.wire import Block, BlockChannel, Report

__all__ = ["AsyncClient", "Block", "BlockChannel", "Client", "EmulatorError", "Report"]
