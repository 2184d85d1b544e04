"""What the reference pages share: the form of an entry, and the docstrings that Python does not keep."""

import ast
import inspect
import json
import math
import sys
from functools import cache
from itertools import pairwise
from typing import Any


def entry(name: str, meaning: str, note: str = "", depth: int = 0) -> str:
    """One line of a list, such as "- `depth_m` (10 m): How far inside the terminal is."."""
    if not meaning.strip():
        raise SystemExit(f"{name} has no meaning. Give it a docstring or a help text.")
    return f"{'    ' * depth}- `{name}`{f' ({note})' if note else ''}: {' '.join(meaning.split())}"


def written(value: Any) -> str:
    """A value as a user would type it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, float):
        if not value or 1e-3 <= abs(value) < 1e6:
            return f"{value:g}"
        exponent = 3 * math.floor(math.log10(abs(value)) / 3)
        return f"{value / 10**exponent:g}e{exponent}"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {written(inner)}' for key, inner in value.items())} }}"
    return json.dumps(value, default=str)


def attribute_docstring(kind: type, name: str) -> str:
    """The string on the line after an attribute, in the class that declares it."""
    owner = next(base for base in kind.__mro__ if name in inspect.get_annotations(base))
    return _attribute_docstrings(owner.__module__).get((owner.__name__, name), "")


@cache
def _attribute_docstrings(module: str) -> dict[tuple[str, str], str]:
    found = {}
    statements = ast.parse(inspect.getsource(sys.modules[module])).body
    for kind in (one for one in statements if isinstance(one, ast.ClassDef)):
        for pair in pairwise(kind.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[kind.name, name] = text
    return found
