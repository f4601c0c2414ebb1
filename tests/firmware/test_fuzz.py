"""The frame parser and all behind it, under the address and undefined-behaviour sanitizers."""

from tests.firmware import targets
from tests.firmware.spec import Status


def test_no_input_breaks_the_library():
    program = targets.build_c("host", [*targets.LIBRARY, targets.HARNESSES / "fuzz.c"], {})
    counts = map(int, targets.call([program, "1", "100000"]).split())
    never_reached = [status for status, count in zip(Status, counts, strict=True) if not count]
    assert not never_reached
