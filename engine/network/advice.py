"""Warnings about levels that a scenario may have, but probably does not mean."""

from collections.abc import Iterator, Sequence

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.timeline.timeline import Timeline
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart

_HIDDEN_DB = 1.0
_NAMED = 4


def level_warnings(timeline: Timeline) -> Iterator[str]:
    """For the scenario as it starts."""
    taken_off_db: dict[str, list[float]] = {}
    deaf: dict[str, None] = {}
    mute: dict[str, None] = {}
    for part, history in timeline.histories.items():
        recipe = history[0].layers[-1].recipe if history[0].start < 0 else None
        if isinstance(part, LinkPart) and isinstance(recipe, ChannelRecipe):
            (link,), nodes = recipe.scenario.links, recipe.scenario.nodes
            if link.has_loss and link.gain != "none":
                taken_off_db.setdefault(link.target, []).append(_taken_off_db(link))
            if _half_a_budget(source := nodes[link.source], nodes[link.target]):
                (deaf if source.transmit else mute)[link.target if source.transmit else link.source] = None
    spans_db = {name: span for name, own in taken_off_db.items() if (span := max(own) - min(own)) > _HIDDEN_DB}
    if spans_db:
        yield (
            f'{listed([f"nodes.{name}" for name in spans_db])}: gain = "relative" sets each link into it to 0 dB on its'
            f" own, which hides true differences of up to {max(spans_db.values()):.0f} dB between them. Give the nodes"
            ' transmit and receive, or give the links gain = "absolute" or one reference_gain_db'
        )
    for names, lacks, other in ((deaf, "receive", "transmit"), (mute, "transmit", "receive")):
        if names:
            yield (
                f"{listed([f'nodes.{name}' for name in names])}: has no {lacks}, but a link with a node that has"
                f" {other}. That link has no budget, and ignores the other node's levels. Add {lacks}"
            )


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names) if more < 2 else f"{', '.join(names[:_NAMED])} and {more} more"


def _taken_off_db(link: Link) -> float:
    return (getattr(link, "reference_gain_db", None) or 0.0) if link.gain == "relative" else 0.0


def _half_a_budget(source: Node, target: Node) -> bool:
    return bool(source.transmit) != bool(target.receive)
