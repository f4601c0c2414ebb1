"""The gain as text, read back by the language that it is written in."""

from dataclasses import replace

import numpy as np
import pytest

from hil.errors import InputError
from hil.export.gain_text import gain_text
from tests.firmware import peer, targets

MODEL = replace(peer.MODEL, name="*/ coding: rot13\nraise SystemExit \\", states=("a\rb", "c\u2028d", "??/"))
L = np.array([[1 / 3, -2e-30], [1e20, 0], [-np.pi, 16777217]])


def test_python():
    namespace = {}
    exec(gain_text(MODEL, L, "Python").encode(), namespace)
    np.testing.assert_array_equal(namespace["L"], L)


def test_c():
    main = "#include <stdio.h>\nint main(void) { return fwrite(L, sizeof L, 1, stdout) != 1; }\n"
    program = targets.build_c("host", ["main.c"], {"main.c": gain_text(MODEL, L, "C") + main})
    assert targets.output_of("host", program) == L.astype("<f4").tobytes()


def test_matlab():
    code = " ".join(line for line in gain_text(MODEL, L, "MATLAB").splitlines() if not line.startswith("% "))
    rows = code.removeprefix("L = [").removesuffix("];").split(";")
    assert [[float(entry) for entry in row.split(",")] for row in rows] == L.tolist()


def test_another_language_is_refused():
    with pytest.raises(InputError, match="C, Python, MATLAB"):
        gain_text(MODEL, L, "Rust")
