"""Telling the user that a link is outside the range for which its model was published."""

import warnings

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.reading.table import ValidityWarning
from fadeline.engine.scenario.schema import Scenario


def warn_of(subject: object, text: str, scenario: Scenario, link: Link) -> None:
    """A run warns of each subject once for a pair of nodes, however often their link is made anew."""
    if scenario._warned is not None:
        if (key := (subject, link.model, frozenset((link.source, link.target)))) in scenario._warned:
            return
        scenario._warned.add(key)
    warnings.warn(text, ValidityWarning, stacklevel=3)
