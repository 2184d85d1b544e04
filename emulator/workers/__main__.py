"""A worker's process. `fadeline serve` starts it, and hands it a ticket.

On the service's machine, its arguments are the descriptors of its own shelf and of the service's.
"""

import json
import os
import sys

from fadeline.emulator.workers.launching import Ticket
from fadeline.emulator.workers.lifeline import Lifeline


def main() -> None:
    ticket = Ticket(*json.loads(sys.stdin.readline()))
    lifeline = Lifeline(ticket)

    # These take a while, in which the service may end.
    from fadeline.emulator.workers.shelf import Hatch, Shelf
    from fadeline.emulator.workers.working import work

    own, theirs = map(int, sys.argv[1:]) if sys.argv[1:] else (None, None)
    work(lifeline, ticket.place, Hatch(Shelf(own), theirs))
    os._exit(0)  # it has nothing to save, and ZeroMQ would wait to deliver its last answer


if __name__ == "__main__":
    main()
