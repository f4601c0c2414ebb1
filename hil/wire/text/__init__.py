"""Whatever a board prints: bytes in, rows of numbers out."""

from hil.wire.text.decoder import TextDecoder
from hil.wire.text.events import Rows, SkippedLine, TextOptions

__all__ = ["Rows", "SkippedLine", "TextDecoder", "TextOptions"]
