"""The reference of scenario keys, from the fields of the scenario's tables and their docstrings."""

import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from fadeline.engine.scenario.links.catalogue import model_names, model_parameters
from fadeline.engine.scenario.links.laws import Distribution, Law
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.reading.quantities import unit_symbol
from fadeline.engine.scenario.reading.table import Table
from manual.entries import attribute_docstring, entry, written
from manual.key_sections import INTRODUCTION, SECTIONS, Part

_Places = dict[type[Table], str]

_LONGEST_DEFAULT = 40
_PARTS = [(title, part) for title, parts in SECTIONS.items() for part in parts]
_HOMES = {part.table: title for title, part in _PARTS if not part.keys}


def page() -> str:
    listed_in = dict(_HOMES)
    paragraphs = [INTRODUCTION]
    for title, parts in SECTIONS.items():
        paragraphs.append(f"## {title}")
        for part in parts:
            entries = (
                line for name in _names(part) for line in _entries([name], part.table, part.table, title, listed_in)
            )
            paragraphs += [_lead(title, part), "\n".join(entries)]
    _check_complete(listed_in)
    return "\n\n".join(filter(None, paragraphs))


def _check_complete(listed_in: _Places) -> None:
    """Every table of the scenario that has keys of its own is listed, or is the base of one that is."""
    for model in model_names():
        model_parameters(model)  # imports its table
    tables = [Table]
    for table in tables:
        tables += table.__subclasses__()
        has_keys = table.model_fields.keys() & inspect.get_annotations(table).keys()
        if has_keys and ".scenario." in table.__module__ and not any(issubclass(one, table) for one in listed_in):
            raise SystemExit(f"The keys of {table.__name__} are in no section. Add one to manual/key_sections.py.")


def _lead(title: str, part: Part) -> str:
    """The part's own words, the models that it is for, and where its inherited keys are."""
    if part.keys:
        return part.lead
    models = ", ".join(f"`{model}`" for model in _models(part.table))
    bases = [_HOMES[base] for base in part.table.__mro__ if base is not Link and _HOMES.get(base, title) != title]
    inherited = f"The keys of {' and '.join(map(_link, bases))} apply too."
    return " ".join(filter(None, [part.lead, models and f"Models: {models}.", inherited if bases else ""]))


def _names(part: Part) -> list[str]:
    if part.keys:
        return part.keys.split()
    taken = {key for _, other in _PARTS if other.table is part.table for key in other.keys.split()}
    inherited = {name for base in part.table.__mro__[1:] if base in _HOMES for name in base.model_fields}
    taken |= inherited - inspect.get_annotations(part.table).keys()
    heirs = [kind for kind in _HOMES if part.table in kind.__bases__]
    taken |= {name for kind in heirs for name in inspect.get_annotations(kind)}
    return [name for name in part.table.model_fields if name not in taken]


def _entries(path: list[str], table: type[Table], top: type[Table], title: str, listed_in: _Places) -> Iterator[str]:
    """A key of `table`, which `path` leads to from `top`, and the keys of any table in it that is not yet listed."""
    name = path[-1]
    field, meaning = table.model_fields[name], attribute_docstring(table, name)
    if not meaning:
        raise SystemExit(f"{table.__name__}.{name} has no meaning. Write a docstring on the line after it.")
    held = list(_leaves(field.annotation))
    choices = [written(one) for one in held if isinstance(one, str | int)]
    if not all(choice in meaning for choice in choices):
        meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    tables = [one for one in held if isinstance(one, type) and issubclass(one, Table)]
    if elsewhere := dict.fromkeys(listed_in[one] for one in tables if listed_in.get(one, title) != title):
        meaning += f" See {', '.join(map(_link, elsewhere))}."
    elif any(one in listed_in and one not in _HOMES for one in tables):
        meaning += " Keys as above."
    is_worked_out = "Left out," in meaning  # whatever the field's own default
    note = unit_symbol(name) if is_worked_out else _note(field, name, _set_by_models(top, path))
    yield entry(field.alias or name, meaning, note, len(path) - 1)
    for inner in tables:
        if inner not in listed_in:
            listed_in[inner] = title
            for key in inner.model_fields:
                yield from _entries([*path, key], inner, top, title, listed_in)


def _leaves(annotation: Any) -> Iterator[Any]:
    """The classes and literal values in an annotation."""
    if get_origin(annotation) is None:
        yield annotation
    elif get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for inner in get_args(annotation):
            yield from _leaves(inner)


def _set_by_models(table: type[Table], path: list[str]) -> list[Any]:
    """The value of a key in each model that takes it; None where a model gives none."""
    values: list[Any] = [keys for kind, keys in map(model_parameters, model_names()) if issubclass(kind, table)]
    for name in path:
        values = [value and value.get(name) for value in values]
    return values


def _note(field: FieldInfo, name: str, given: list[Any]) -> str:
    """The default and the unit."""
    default, unit = field.default, unit_symbol(name)
    if field.is_required():
        if not given or None in given:
            return ", ".join(filter(None, [unit, "required"]))
        if len(given) > 1 or len(written(given[0])) > _LONGEST_DEFAULT:
            return ", ".join(filter(None, [unit, "the model's"]))
        default = given[0]
    if isinstance(default, Distribution):
        default = default.mean
    if isinstance(default, Law):
        default = default.constant
    if field.default_factory or isinstance(default, Table) or default in (None, (), ""):
        return unit
    text = written(default)
    return f"{text if type(default) in (int, float) else f'`{text}`'} {unit}".strip()


def _models(table: type[Table]) -> list[str]:
    return [model for model in model_names() if model_parameters(model)[0] is table]


def _link(title: str) -> str:
    return f"[{title if title.isupper() else title.lower()}](#{title.lower().replace(' ', '-')})"
