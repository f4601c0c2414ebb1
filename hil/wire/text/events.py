"""What goes into the text decoder and what comes out."""

import codecs
from dataclasses import dataclass

from hil.arrays import Flags, Floats
from hil.errors import InputError

STAMP = "stamp"

_SEPARATOR_WORDS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "bar": "|"}
_DECIMAL_WORDS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class TextOptions:
    """What settles a true ambiguity. Each is detected where it is None."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.separator is not None:
            separator = _SEPARATOR_WORDS.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or separator.isalnum() or separator in '.+-"\r\n\0':
                raise InputError(
                    f"--separator is {self.separator!r}. Give comma, semicolon, tab, space, bar, "
                    "or one character that is no part of a number."
                )
            object.__setattr__(self, "separator", separator)
        if self.decimal is not None:
            decimal = _DECIMAL_WORDS.get(self.decimal.lower(), self.decimal)
            if decimal not in _DECIMAL_WORDS.values():
                raise InputError(f"--decimal is {self.decimal!r}. Give point or comma.")
            object.__setattr__(self, "decimal", decimal)
        if self.encoding is not None and not _is_character_set(self.encoding):
            raise InputError(
                f"--encoding is {self.encoding!r}. Give a name such as utf-8, utf-16, cp1251 or shift_jis."
            )


def _is_character_set(name: str) -> bool:
    try:
        b"\xff\xfe\\\0".decode(name, "replace")
        return "escape" not in codecs.lookup(name).name and "1\n".encode(name).decode(name) == "1\n"
    except (LookupError, ValueError):
        return False


@dataclass(frozen=True, eq=False)
class Rows:
    """Samples. Whatever describes their columns is the same wherever the bytes were cut."""

    names: tuple[str, ...]
    """One for each column; "" where it has none. Later rows may have more columns."""
    values: Floats
    """Rows by columns, NaN where missing. Date and clock text is in seconds."""
    printed: Flags | None = None
    """For labelled lines, whether each value was there at all, be it as `nan`. None for a table."""
    clocks: frozenset[int] = frozenset()
    """The columns that hold date or clock text."""
    stamped: bool = False
    """The last column is `stamp`, the time that a terminal or logger put before the line."""
    growing: bool = False
    """More columns may come: the lines are labelled, or end in cells that have been empty so far."""
    form: int = 0
    """Changes when the source starts to print something else, so that positions lose their meaning."""

    @property
    def width(self) -> int:
        """The columns that `col(N)` counts."""
        return len(self.names) - self.stamped


@dataclass(frozen=True)
class SkippedLine:
    text: str
    reason: str
    count: int = 1
    """More than 1 stands for a flood of lines; 0 is a remark on a line that was kept."""
