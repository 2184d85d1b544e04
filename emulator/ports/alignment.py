"""Keeping a radio's uplink aligned with its downlink when it joins late or restarts."""

from typing import Protocol


class Side(Protocol):
    @property
    def position(self) -> int:
        """How many of the stream's samples this side has dealt with."""

    @property
    def is_present(self) -> bool:
        """Whether its end of the radio has joined."""


class Alignment:
    """A radio counts what it sends and what it receives from one instant, so both must start at one stream sample.

    That sample is the anchor. Its input and its output see the radio arrive at different times:
    the first to see it sets the anchor, and the second takes it over.
    """

    def __init__(self) -> None:
        self.sides: list[Side] = []
        self._offer: tuple[Side, int] | None = None

    @property
    def anchor(self) -> int | None:
        """While only one side has joined, the sample beyond which the other must not treat the radio as absent."""
        return self._offer[1] if self._offer else None

    def others_are_present(self, side: Side) -> bool:
        return all(one.is_present for one in self.sides if one is not side)

    def join(self, side: Side) -> int:
        """The stream sample that is the radio's first."""
        if self._offer and self._offer[0] is not side:
            anchor, self._offer = self._offer[1], None
        else:
            anchor = max(one.position for one in self.sides)
            self._offer = (side, anchor) if len(self.sides) > 1 else None
        return anchor

    def leave(self, side: Side) -> None:
        if self._offer and self._offer[0] is side:
            self._offer = None
