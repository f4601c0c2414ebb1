"""What the commands print. Users' text is never read as markup, or as orders to the terminal."""

import dataclasses
import json
import math
import re
import sys
from collections.abc import Mapping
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
