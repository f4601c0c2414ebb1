"""What goes into the text decoder and what comes out."""

from dataclasses import dataclass

from hil.arrays import Floats


@dataclass(frozen=True)
class TextOptions:
    """What settles a true ambiguity. Each is detected where it is None."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    names: tuple[str, ...]
    """One for each column; "" where it has none."""
    values: Floats
    """Rows by columns, NaN where missing. Date and clock text is in seconds."""


@dataclass(frozen=True)
class SkippedLine:
    text: str
    reason: str
    count: int = 1
