"""The board in a terminal. Everything goes in as `Text`, so no name is ever read as markup."""

import time
from collections.abc import Callable

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fadeline.clients.watch.board import Board
from fadeline.clients.watch.tables import TextTable, describe

_COLOURS = {"good": "green", "waiting": "yellow", "lost": "red"}
_REDRAW_S = 0.25
_REPRINT_S = 2.0
_WIDE_COLUMNS = 120
_PIPE_COLUMNS = 200


class Screen:
    def __init__(self, board: Board, printable: Callable[[str], str], *, every: bool = False) -> None:
        """`printable` spells out the control characters in a text. Unless `every`, long tables are cut short."""
        self._every = every
        self._board, self._printable, self._console = board, printable, Console()
        if not self._console.is_terminal:
            self._console.width = _PIPE_COLUMNS

    def print(self) -> None:
        self._console.print(self._frame())

    def follow(self) -> None:
        """Redraw in place until interrupted. Into a pipe or a file, print a frame now and then."""
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            with Live(self._frame(), console=self._console, auto_refresh=False) as live:
                while True:
                    time.sleep(_REDRAW_S)
                    live.update(self._frame(), refresh=True)
        while True:
            time.sleep(_REPRINT_S)
            self.print()

    def _frame(self) -> Group:
        overview = describe(self._board.overview(), every=self._every)
        heading = Text.assemble(
            (self._plain(overview.state), f"bold {_COLOURS[overview.mood]}"),
            *(f" | {self._plain(fact)}" for fact in overview.facts),
        )
        style = "dim" if overview.mood == "lost" else ""
        tables = [self._table(table, style) for table in overview.tables.values() if table.rows]
        return Group(heading, *(Padding(table, (1, 0, 0, 0), expand=False) for table in tables))

    def _table(self, text: TextTable, style: str) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        if text.left_out:
            table.caption, table.caption_justify = f"{text.left_out}. --all shows them", "left"
        for column, heading in enumerate(text.headings):
            # A word to a line in a narrow terminal, which leaves the width to the names.
            stacked = heading.replace(" ", "\n") if self._console.width < _WIDE_COLUMNS else heading
            table.add_column(stacked, justify="left" if column < text.names else "right", overflow="fold")
        for row in text.rows:
            table.add_row(*(Text(self._plain(cell)) for cell in row), style=style)
        return table

    def _plain(self, text: str) -> str:
        encoding = self._console.encoding
        return self._printable(text).encode(encoding, "backslashreplace").decode(encoding)
