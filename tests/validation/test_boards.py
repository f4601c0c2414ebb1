"""C firmware, built with the fault and run in an emulator. scripts/fault_matrix.py runs many more."""

import pytest

from tests.firmware.targets import running
from tests.support import hil
from tests.validation import boards, planted
from tests.validation.planted import Firmware, built_in

NAME = "spring-mass-damper"
CASES = {"correct": (None, Firmware())} | planted.faults(built_in(NAME))


def assert_judged(outcome, cause):
    assert (outcome.status, outcome.json["causes"][:1]) == ((1, [cause]) if cause else (0, [])), outcome.out


@pytest.mark.parametrize("label", ["correct", "A L", "-L"])
def test_a_sketch_that_knows_nothing_of_hil(label, tmp_path):
    (cause, firmware), log = CASES[label], tmp_path / "uno.txt"
    log.write_bytes(boards.printed_by_uno(built_in(NAME), firmware, decimals=3, lines=600))
    assert_judged(hil("validate", NAME, log, *planted.maps(built_in(NAME)), "--json"), cause)


@pytest.mark.parametrize(
    ("target", "header", "label"),
    [
        ("uno", boards.reference_header, "correct"),
        ("stm32", boards.lying_header, "A L"),
        ("host", boards.reference_header, "input early"),
    ],
)
def test_the_reference_firmware(target, header, label):
    cause, firmware = CASES[label]
    with running(target, header=header(built_in(NAME), firmware)) as device:
        assert_judged(hil("validate", NAME, device.port, "--inject", "--samples", 30, "--json"), cause)
