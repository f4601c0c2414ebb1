"""What can be asked of a device that speaks the protocol."""

import time
import zlib
from collections.abc import Callable

import numpy as np

from hil.arrays import Floats
from hil.errors import LinkError
from hil.link.arrivals import Transport
from hil.link.commands import Commander, RefusalError
from hil.wire.gain_set import Dimensions, GainSet
from hil.wire.messages import APPLY_ARGUMENTS, PIECE, READ_ARGUMENTS, U16, U32, Description, Verb

TRIAL_SECONDS = 3.0

_SAVE_SECONDS = 30.0  # an EEPROM takes 3.3 ms a byte, and a flash sector seconds to erase
_PULL_ATTEMPTS = 3


class Device:
    def __init__(self, transport: Transport, clock: Callable[[], float] = time.monotonic) -> None:
        self._ask = Commander(transport, clock).ask

    def describe(self) -> Description:
        description = Description.decode(self._ask(Verb.DESCRIBE))
        if description is None:
            raise LinkError("The device's description of itself is malformed. Check its firmware.")
        return description

    def pull(self) -> GainSet:
        dimensions = self.describe().dimensions
        for _ in range(_PULL_ATTEMPTS):  # a trial may end while we read
            if (data := self._read(dimensions)) is not None:
                return GainSet.from_bytes(data, dimensions)
        raise LinkError("The device's gains do not match their own checksum. Reset it, and try again.")

    def replace(self, gains: GainSet) -> int:
        """Runs `gains`, read back equal and confirmed, and returns the first sample that uses them.

        An error says what is known of the device's state, and no more.
        """
        data, gain_id = gains.to_bytes(), U32.pack(gains.id)
        state = "It still runs its previous gains."
        try:
            for offset in range(0, len(data), PIECE):
                self._ask(Verb.STAGE, U16.pack(offset) + data[offset : offset + PIECE])
            state = (
                f"The new gains were not confirmed: it returns to the previous ones in {TRIAL_SECONDS:g} s."
            )
            trial = APPLY_ARGUMENTS.pack(len(data), gains.id, round(1000 * TRIAL_SECONDS))
            applied_at: int = U32.unpack_from(self._ask(Verb.APPLY, trial, size=U32.size))[0]
            if self._read(gains.dimensions) != data:
                raise LinkError("What the device runs did not read back as it was sent. Try again.")
            state = "It is not known whether it kept the new gains: check with `hil pull`."
            self._ask(Verb.CONFIRM, gain_id)
        except RefusalError:
            raise
        except LinkError as error:
            raise LinkError(f"{error} {state}", kind=error.kind) from None
        return applied_at

    def save(self, gain_id: int) -> None:
        """Writes the running gains to the device's storage, provided that they have this id."""
        self._ask(Verb.SAVE, U32.pack(gain_id), patience=_SAVE_SECONDS)

    def inject(self, u: Floats, z: Floats, dimensions: Dimensions) -> Floats:
        """The device's estimate for each row of u and z, from x- = 0. It then returns to its sensors."""
        estimates = np.empty((len(z), dimensions.states))
        for index, row in enumerate(np.hstack([u, z]).astype("<f4")):
            results = self._ask(Verb.INJECT, U32.pack(index) + row.tobytes(), size=4 * dimensions.states)
            estimates[index] = np.frombuffer(results, "<f4", dimensions.states)
        self._ask(Verb.RELEASE)
        return estimates

    def _read(self, dimensions: Dimensions) -> bytes | None:
        """The running set, or None if the pieces are not all of one set."""
        size, data, ids = dimensions.gain_set_size, b"", set()
        for offset in range(0, size, PIECE):
            count = min(PIECE, size - offset)
            results = self._ask(Verb.READ, READ_ARGUMENTS.pack(offset, count), size=U32.size + count)
            ids.add(U32.unpack_from(results)[0])
            data += results[U32.size :][:count]
        return data if ids == {zlib.crc32(data)} else None
