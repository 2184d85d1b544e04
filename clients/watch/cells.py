"""From the levels of links to each terminal's best cell."""

import math

from fadeline.emulator.wire import Fields

FEW_LINKS = 16
"""Up to this many, every link is listed, and the emulator is asked for the rays of each."""


def strength(link: Fields) -> tuple[bool, float]:
    """To rank the links into one receiver. One whose transmitter is silent comes last."""
    level_db = next((link[key] for key in ("received_dbm", "sinr_db") if link.get(key) is not None), -math.inf)
    return link.get("duty_cycle", 1) > 0, level_db


def terminals_of(nodes: dict[str, Fields], links: list[Fields]) -> list[Fields]:
    """As in a plan, a terminal that hears no cell takes any transmitter for one. `link` is the one to show."""
    heard: dict[str, list[Fields]] = {name: [] for name, node in nodes.items() if not node["cell"]}
    sent = {link["from"]: link for link in links}
    by_ends = {(link["from"], link["to"]): link for link in links}
    for link in links:
        heard.get(link["to"], []).append(link)
    terminals = []
    for name, own in heard.items():
        cells = [link for link in own if link["from"] in nodes and nodes[link["from"]]["cell"]] or own
        first = max(cells, key=strength, default=sent.get(name, {}))
        best = first if len(cells) == 1 or (cells and strength(first)[1] > -math.inf) else {}
        uplink = by_ends.get((name, best.get("from")), {})
        terminals.append(
            {
                "name": name,
                "cells": len(cells),
                "cell": best.get("from"),
                "link": first.get("link"),
                "received_dbm": best.get("received_dbm"),
                "sinr_db": best.get("sinr_db"),
                "uplink_dbm": uplink.get("received_dbm"),
                "uplink_duty_cycle": uplink.get("duty_cycle"),
            }
        )
    return terminals


def terminal_of(overview: Fields, number: int | None) -> str | None:
    """The end of a link that is a terminal, or else its receiver."""
    for link in overview["health"]["links"] if overview["health"] else ():
        if link["link"] == number:
            names = {one["name"] for one in overview["terminals"]}
            return link["from"] if link["from"] in names and link["to"] not in names else link["to"]
    return None
