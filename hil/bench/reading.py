"""Reading a source from start to end on the caller's thread, as the commands do."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hil.bench.feed import Feed
from hil.bench.source import SourceSpec
from hil.design.model_file import ModelFile
from hil.errors import InputError
from hil.filtering.blocks import Samples

MOST_VALUES_HELD = 50_000_000

_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Limit:
    """When to stop. `seconds` is by the clock for a live source, and by the samples' times otherwise."""

    samples: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not value > 0:
                raise InputError(f"--{name} is {value}. Give a number above zero.")

    def __bool__(self) -> bool:
        return bool(self.samples or self.seconds)


Watcher = Callable[[Feed], None]


def open_feed(model_file: ModelFile, spec: SourceSpec, limit: Limit) -> contextlib.closing[Feed]:
    return contextlib.closing(Feed(spec, model_file, full_speed=limit.samples is not None))


def read_blocks(feed: Feed, limit: Limit, watch: Watcher = lambda feed: None) -> Iterator[Samples]:
    """Until the source ends, the limit is reached or Ctrl-C is pressed. No samples at all is an error."""
    intake, seconds = feed.intake, limit.seconds or np.inf
    intake.limit = min(intake.limit, limit.samples or intake.limit)
    used, enough = 0, False
    with _catching_interrupt() as interrupted:
        while not (feed.ended or enough):
            stop = interrupted.is_set() or (feed.is_live and feed.age >= seconds)
            blocks = feed.finish() if stop else feed.pump(_POLL_SECONDS)
            if error := feed.why_no_samples():
                raise error
            enough = intake.counts.samples >= intake.limit
            if blocks:
                samples = Samples.join(blocks)
                if not feed.is_live and samples.t[-1] >= seconds:
                    samples, enough = samples[samples.t < seconds], True
                used += len(samples)
                yield samples
            watch(feed)
    intake.counts.samples = used
    if feed.recorder:
        feed.stop_recording(used if enough else None)


def gather(feed: Feed, limit: Limit, watch: Watcher = lambda feed: None) -> Samples:
    """Every sample, in one block."""
    blocks: list[Samples] = []
    held = 0
    for samples in read_blocks(feed, limit, watch):
        if blocks and (blocks[0].gain_id is None) != (samples.gain_id is None):
            blocks.clear()  # printed numbers turned out to be a boot message
        blocks.append(samples)
        held += sum(column.size for column in vars(samples).values() if column is not None)
        if held > MOST_VALUES_HELD:
            count = sum(map(len, blocks[:-1]))
            raise InputError(f"The source is too long to hold at once. Use --samples {count} or fewer.")
    return Samples.join(blocks)


@contextlib.contextmanager
def _catching_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C ends the reading between two blocks, so that nothing is half written."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def on_signal(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    previous = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
