"""What the commands print. Users' text is never read as markup, or as orders to the terminal."""

import dataclasses
import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str = "") -> None:
    print(_CONTROL.sub("\ufffd", text), flush=True)


def warn(text: str) -> None:
    """To standard error, so that --json keeps standard output to itself."""
    print(_CONTROL.sub("\ufffd", text), file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    print(json.dumps(plain(result), allow_nan=False), flush=True)


def plain(value: Any) -> Any:
    """In JSON's types: arrays as lists of rows, complex numbers as pairs, and null for what is not finite."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    """The first column to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(cell.rjust(width) if i else cell.ljust(width) for i, (cell, width) in enumerate(cells))
        for cells in (zip(row, widths, strict=True) for row in rows)
    )
    return "\n".join(indent + line.rstrip() for line in lines)


def matrix_table(matrix: Any, rows: Sequence[str], columns: Sequence[str], digits: int = 9) -> str:
    """Nine digits are what a float32 needs to read back exactly."""
    body = ([name, *(f"{value:.{digits}g}" for value in row)] for name, row in zip(rows, matrix, strict=True))
    return table([["", *columns], *body])
