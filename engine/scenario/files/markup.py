"""Walking through XML, element by element. Entities are neither expanded nor fetched."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from fadeline.engine.scenario.reading.table import ScenarioError

MAX_DEPTH = 64

_PIECE = 2**20
_PROLOGUE = re.compile(r"<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*>|\s+", re.DOTALL)


class Element(NamedTuple):
    tags: tuple[str, ...]
    """Its own tag last, after those around it, without prefixes."""

    attributes: dict[str, str]
    around: dict[str, str]
    """Its parent's attributes."""

    text: str
    line: int


def root_of(text: str) -> str | None:
    """The outermost tag; "" for XML in which it is not found, and None for other text."""
    at = 0
    while skipped := _PROLOGUE.match(text, at):
        at = skipped.end()
    tag = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)[\s>/]").match(text, at)
    return tag[1] if tag else "" if text[:1000].lstrip().startswith(("<?xml", "<!")) else None


def without_declaration(text: str) -> str:
    """XML allows nothing before its declaration, and the encoding declared there does not hold for decoded text."""
    return re.sub(r"<\?xml [^>\n]{0,200}\?>", "", text, count=1)


def elements(path: Path, text: str, kind: str, tags: set[str]) -> Iterator[Element]:
    """Those with one of `tags`, each as it ends. `kind` is what errors call the format."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    names: list[str] = []
    opened: list[tuple[dict[str, str], list[str], int]] = [({}, [], 0)]
    ended: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(names) == MAX_DEPTH:
            raise ScenarioError(
                f"{path}: line {parser.CurrentLineNumber}: nested deeper than the limit of {MAX_DEPTH}."
            )
        names.append(name.rpartition(":")[2])
        opened.append((attributes, [], parser.CurrentLineNumber))

    def characters(piece: str) -> None:
        if names and names[-1] in tags:
            opened[-1][1].append(piece)

    def end(name: str) -> None:
        attributes, pieces, line = opened.pop()
        if names[-1] in tags:
            ended.append(Element(tuple(names), attributes, opened[-1][0], "".join(pieces), line))
        names.pop()

    def doctype(name: str, system: str | None, public: str | None, has_definitions: bool) -> None:
        if has_definitions:
            raise ScenarioError(f"{path}: defines XML entities or types, which {kind} has no use for. Export it again.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    text = without_declaration(text)
    try:
        for at in range(0, len(text) + 1, _PIECE):
            parser.Parse(text[at : at + _PIECE], at + _PIECE > len(text))
            yield from ended
            ended.clear()
    except expat.ExpatError as error:
        raise ScenarioError(f"{path}: not valid {kind}: {error}.") from None
