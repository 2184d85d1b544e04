"""A worker's process. `fadeline serve` starts it, and hands it a ticket."""

import json
import os
import sys

from fadeline.emulator.workers.launching import Ticket
from fadeline.emulator.workers.lifeline import Lifeline


def main() -> None:
    ticket = Ticket(*json.loads(sys.stdin.readline()))
    lifeline = Lifeline(ticket)

    from fadeline.emulator.workers.working import work  # this takes a while, in which the service may end

    work(lifeline, ticket.place)
    os._exit(0)  # it has nothing to save, and ZeroMQ would wait to deliver its last answer


if __name__ == "__main__":
    main()
