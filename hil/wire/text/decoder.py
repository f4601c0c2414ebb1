"""Bytes in, rows and skipped lines out."""

import numpy as np

from hil.wire.text.events import Rows, SkippedLine, TextOptions


class TextDecoder:
    looks_like_wrong_baud = False

    def __init__(self, options: TextOptions = TextOptions()) -> None:  # noqa: B008
        self._tail = b""
        self._header: tuple[str, ...] = ()

    def feed(self, data: bytes) -> list[Rows | SkippedLine]:
        *lines, self._tail = (self._tail + data).replace(b"\r", b"\n").split(b"\n")
        events: list[Rows | SkippedLine] = []
        for line in filter(None, (line.decode(errors="replace").strip() for line in lines)):
            cells = [cell.rpartition(":") for cell in line.split(",")]
            try:
                values = np.array([[float(cell[2]) for cell in cells]])
            except ValueError:
                if self._header:
                    events.append(SkippedLine(line, "not numbers"))
                self._header = self._header or tuple(line.split(","))
                continue
            names = self._header if len(self._header) == len(cells) else tuple(cell[0] for cell in cells)
            last = events[-1] if events else None
            if isinstance(last, Rows) and last.names == names:
                values = np.vstack([last.values, values])
                events.pop()
            events.append(Rows(names, values))
        return events

    def finish(self, *, cut: bool = False) -> list[Rows | SkippedLine]:
        if cut:
            self._tail = b""
        return self.feed(b"\n")

    def diagnosis(self) -> str | None:
        return None
