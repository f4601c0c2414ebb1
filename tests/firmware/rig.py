"""The real C in this process, on a clock of our own: every run is the same, and waiting costs nothing."""

import ctypes
import random
from ctypes import (
    CFUNCTYPE,
    POINTER,
    c_bool,
    c_char_p,
    c_float,
    c_size_t,
    c_uint8,
    c_uint16,
    c_uint32,
    c_void_p,
)
from functools import cache

from tests.firmware import spec, targets
from tests.firmware.peer import MODEL, Peer

_READ = CFUNCTYPE(c_uint8, c_void_p, c_uint8, c_uint16)
_WRITE = CFUNCTYPE(None, c_void_p, c_uint8, c_uint16, c_uint8)
_ERASE = CFUNCTYPE(None, c_void_p, c_uint8)


class _Hooks(ctypes.Structure):
    _fields_ = (
        ("read", _READ),
        ("write", _WRITE),
        ("erase", _ERASE),
        ("busy", c_void_p),
        ("context", c_void_p),
        ("slot_size", c_uint16),
    )


@cache
def _library(model):
    sources, flags = (
        [*targets.LIBRARY, targets.HARNESSES / "rig.c"],
        ["-shared", "-fPIC", "-fno-sanitize=all"],
    )
    library = ctypes.CDLL(targets.build_c("host", sources, {"demo.h": targets.demo_header(model)}, flags))
    for name, result, *arguments in [
        ("rig_device_size", c_size_t),
        ("rig_memory_size", c_size_t, c_size_t),
        ("rig_init", c_bool, c_void_p, c_void_p, c_size_t, c_char_p, POINTER(_Hooks), c_bool),
        ("rig_set_number", None, c_void_p, c_uint32),
        ("hil_step", POINTER(c_float), c_void_p, c_void_p, c_void_p, c_uint32),
        ("hil_receive", None, c_void_p, c_char_p, c_size_t, c_uint32),
        ("hil_transmit", c_size_t, c_void_p, c_char_p, c_size_t, c_uint32),
        ("hil_mid_frame", c_bool, c_void_p),
        ("hil_dt", c_float, c_void_p),
    ]:
        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
    return library


class Storage:
    """Two slots. Flash is erased to FF, and writing can only clear its bits. `history` has every state."""

    def __init__(self, contents=b"\xff" * 256, *, flash=False):
        self.bytes, self.history, self.stuck = bytearray(contents), [], set()
        self.slot_size, self._flash = len(contents) // 2, flash
        erase = _ERASE(self._erase) if flash else _ERASE()
        self.hooks = _Hooks(_READ(self._read), _WRITE(self._write), erase, None, None, self.slot_size)

    def _read(self, _, slot, offset):
        return self.bytes[slot * self.slot_size + offset]

    def _write(self, _, slot, offset, byte):
        at = slot * self.slot_size + offset
        self._set(at, byte & self.bytes[at] if self._flash else byte)

    def _erase(self, _, slot):
        for offset in reversed(range(self.slot_size)):  # the header goes last, which is the worst order
            self._set(slot * self.slot_size + offset, 0xFF)

    def _set(self, at, byte):
        for value in () if at in self.stuck else (byte ^ 0x5A, byte):  # a byte cut short can be anything
            self.bytes[at] = value
            self.history.append(bytes(self.bytes))


class Board:
    """The C library with random sensors, behind the same three names as hil.sim's device."""

    def __init__(
        self, model=MODEL, *, storage=None, capacity=8, follows_dt=True, name="rig", memory_size=None
    ):
        self._c, self._model, self._random = _library(model), model, random.Random(1)
        size = self._c.rig_memory_size(capacity) if memory_size is None else memory_size
        self._device = ctypes.create_string_buffer(self._c.rig_device_size())
        self._config = (ctypes.create_string_buffer(size), size, name.encode(), storage and storage.hooks)
        self._follows_dt, self._out = follows_dt, ctypes.create_string_buffer(8192)
        self.outbox, self.now, self._next_due = bytearray(), 0.0, 0.0
        self.clock_offset_us = 0
        self.started = self.power_up()

    def power_up(self):
        self.outbox.clear()
        return self._c.rig_init(self._device, *self._config, self._follows_dt)

    @property
    def mid_frame(self):
        return self._c.hil_mid_frame(self._device)

    def set_number(self, number):
        self._c.rig_set_number(self._device, number)

    def step(self, count=1):
        m, p = len(self._model.inputs), len(self._model.outputs)
        for _ in range(count):
            u, z = ((c_float * size)(*(self._random.gauss(0, 1) for _ in range(size))) for size in (m, p))
            self._c.hil_step(self._device, u, z, self._micros)

    def transmit(self, room=8192):
        count = self._c.hil_transmit(self._device, self._out, room, self._micros)
        return self._out[:count]

    def drain(self, room=8192):
        return b"".join(iter(lambda: self.transmit(room), b""))

    def deliver(self, data):
        self._c.hil_receive(self._device, data, len(data), self._micros)

    def receive(self, data):
        self.deliver(data)
        self.outbox += self.drain()

    def run_until(self, now):
        while self._next_due <= now:
            self.now = self._next_due
            self._next_due += self._c.hil_dt(self._device)
            self.step()
            self.outbox += self.drain()
        self.now = now
        self.outbox += self.drain()

    @property
    def _micros(self):
        return (round(1e6 * self.now) + self.clock_offset_us) % 2**32


class Wire:
    """A transport to a `Board` or a simulated device. `carry(data, to_device)` may lose or change bytes."""

    def __init__(self, board, carry=lambda data, to_device: data):
        self.board, self.carry, self.now = board, carry, 0.0
        self.sent = bytearray()
        """Everything that the device sent, before the wire had its way."""

    def clock(self):
        return self.now

    def read(self, timeout):
        self.now += 0.001 if self.board.outbox else max(timeout, 1e-6)
        self.board.run_until(self.now)
        data = bytes(self.board.outbox)
        self.board.outbox.clear()
        self.sent += data
        return self.carry(data, False)

    def write(self, data):
        self.board.receive(self.carry(data, True))

    def idle(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.read(0.5)

    @property
    def heard(self):
        return spec.Heard(bytes(self.sent))


def peer_of(board):
    wire = Wire(board)
    return Peer(wire, wire.clock)
