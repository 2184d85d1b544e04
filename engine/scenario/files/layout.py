"""The keys that say how a table is laid out, where its header does not."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import PlainValidator

from fadeline.engine.scenario.reading.table import Table, mistake


def _pairs(table: Any, kinds: tuple[type, ...], example: str) -> tuple[tuple[str, Any], ...]:
    """A table as pairs, since checked keys must be hashable."""
    if not isinstance(table, dict):
        raise mistake(f"should be a table, such as {example}")
    for key, value in table.items():
        if (
            not isinstance(value, kinds)
            or value is True
            or (value is not False and isinstance(value, int) and value < 1)
        ):
            raise mistake(f"cannot be {value!r:.40}. Write the table like {example}", key)
    return tuple(table.items())


def _columns(table: Any) -> Any:
    return _pairs(table, (str, int), '{ time = "UTC", east = 2 }, with titles or with numbers from 1')


def _units(table: Any) -> Any:
    return _pairs(table, (str,), '{ time = "ms" }')


class Layout(NamedTuple):
    columns: tuple[tuple[str, str | int], ...] = ()
    """For each quantity its column's title, its number from 1, or False if there is none."""

    units: tuple[tuple[str, str], ...] = ()
    decimal_mark: str | None = None


class TableKeys(Table):
    columns: Annotated[tuple[tuple[str, Any], ...], PlainValidator(_columns)] = ()
    """For each quantity, its column's title, its number from 1, or `false` for none."""

    units: Annotated[tuple[tuple[str, str], ...], PlainValidator(_units)] = ()
    """For each quantity, its unit, as in `{ time = "ms" }`. `d` is days, and `degE7` ten-millionths of a degree."""

    decimal_mark: Literal[".", ","] | None = None
    """`"."` or `","`. The other then separates thousands."""

    @property
    def layout(self) -> Layout:
        return Layout(self.columns, self.units, self.decimal_mark)
