"""The fast way through a long source: learn what its lines look like, then only read their numbers.

A template is found by changing one number of a line at a time and watching what the careful reader makes of
it. Which way a line takes depends on the lines before it alone, never on where the bytes were cut.
"""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hil.arrays import Floats, Integers
from hil.wire.text.cells import Cell, Kind
from hil.wire.text.lines import past_padding
from hil.wire.text.prefixes import Line, read_line

LINES_BEFORE_LEARNING = 500
"""A short source is over before the compiled loop would have loaded."""

_MOST_TEMPLATES = 16
_LONGEST_LINE = 4096
_BLOCK_VALUES = 1 << 16
_PROBE = "7771"
_NUMBERS = {mark: re.compile(rb"[-+]?\d+(?:[%b]\d+)?(?:[eE][-+]?\d+)?" % mark.encode()) for mark in ".,"}
_PADDED = re.compile(rb"(?:^|(?<=[,;:=|\t ])) +$")

_Shape = TypeVar("_Shape", bound=Hashable)

Reading = tuple[_Shape, Sequence[Cell]]
"""All that a line says beside its values, and its cells with the stamp last."""


class _Template(NamedTuple):
    program: tuple[int, ...]
    constants: tuple[float, ...]


class Templates(Generic[_Shape]):
    def __init__(self, read: Callable[[Line], Reading[_Shape] | None]) -> None:
        self.shapes: list[_Shape] = []
        """The shape that each template stands for."""
        self._read = read
        self._templates: list[_Template] = []
        self._mark = "."
        self._lines = 0
        self._credit = 0

    def forget(self) -> None:
        self.shapes, self._templates = [], []

    def offer(
        self, raw: bytes, line: Line, columns: Sequence[int], row: list[float], mark: str | None
    ) -> None:
        """A line that was read carefully: its cells went into `columns` of `row`."""
        if mark != self._mark or (self._templates and len(row) != len(self._values[0])):
            self.forget()
        self._lines += 1
        if self._lines % LINES_BEFORE_LEARNING == 0:
            self._credit += _MOST_TEMPLATES if self._lines == LINES_BEFORE_LEARNING else 1
        if not self._credit or mark is None or len(raw) > _LONGEST_LINE or raw != past_padding(raw):
            return
        self._credit -= 1
        self._mark = mark
        reading = self._read(line)
        if reading and all(kind is not Kind.CLOCK for kind, _, _ in reading[1]):
            self._learn(raw, reading, [*columns, len(row) - 1], row)

    def scan(self, block: bytes, at: int) -> tuple[Floats, Integers, int]:
        """The values of the lines that fit from `at` on, the template of each, and where they end."""
        data = np.frombuffer(block, np.uint8)
        tables = (self._programs, self._constants, ord(self._mark), self._values, self._matched)
        count, end = self._scan(data, at, *tables)
        return self._values[:count], self._matched[:count], end

    def _learn(self, raw: bytes, reading: Reading[_Shape], columns: list[int], row: list[float]) -> None:
        from hil.wire.text.scanner import END, scan  # numba is slow to import

        program: list[int] = []
        done = 0
        for number in _NUMBERS[self._mark].finditer(raw):
            cell = self._cell_of(raw, number, reading)
            if cell is not None and row[columns[cell]] == float(number[0].replace(b",", b".")):
                between = _PADDED.sub(b"", raw[done : number.start()]) or b" " * (done > 0)
                program += [*between, -2 - columns[cell]]
                done = number.end()
        if not program:
            return
        template = _Template((*program, *raw[done:], ord("\n"), END), tuple(row))
        self._templates = [template, *self._templates[: _MOST_TEMPLATES - 1]]
        self.shapes = [reading[0], *self.shapes[: _MOST_TEMPLATES - 1]]
        longest = max(len(template.program) for template in self._templates)
        self._programs = np.array([t.program + (END,) * (longest - len(t.program)) for t in self._templates])
        self._constants = np.array([template.constants for template in self._templates])
        self._values = np.empty((_BLOCK_VALUES // len(row), len(row)))
        self._matched = np.empty(len(self._values), np.int64)
        self._scan = scan

    def _cell_of(self, raw: bytes, number: re.Match[bytes], reading: Reading[_Shape]) -> int | None:
        """The one cell that follows this number when it changes."""
        line = read_line(raw[: number.start()] + _PROBE.encode() + raw[number.end() :])
        probed = self._read(line) if line.body else None
        if probed is None or probed[0] != reading[0] or len(probed[1]) != len(reading[1]):
            return None
        changed = [i for i, (new, old) in enumerate(zip(probed[1], reading[1], strict=True)) if new != old]
        return (
            changed[0] if len(changed) == 1 and probed[1][changed[0]][:2] == (Kind.NUMBER, _PROBE) else None
        )
