"""From a text source's columns to the model's inputs and outputs."""

import numpy as np

from hil.arrays import Floats
from hil.design.expression import Reference, parse_expression
from hil.design.model import SECONDS_PER_UNIT, Model
from hil.errors import InputError
from hil.filtering.blocks import Samples
from hil.wire.text import Rows


def column_values(rows: Rows, where: str) -> Floats:
    def lookup(reference: Reference) -> Floats:
        names = [name.casefold() for name in rows.names]
        if isinstance(reference, int) and reference <= len(names):
            return rows.values[:, reference - 1]
        if isinstance(reference, str) and reference.casefold() in names:
            return rows.values[:, names.index(reference.casefold())]
        raise InputError(f"There is no column {reference!r} among {rows.names}. Use --map NAME=WHERE.")

    return lookup(where) if where in rows.names else parse_expression(where).evaluate(lookup)


class Channels:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._t = -model.discrete.dt
        self._stamp = np.nan

    def convert(self, rows: Rows) -> Samples:
        model, dt, count = self._model, self._model.discrete.dt, len(rows.values)
        where = dict(model.channels)
        if not where and len(rows.names) == len(model.outputs) and not any(rows.names):
            where = {name: f"col({i + 1})" for i, name in enumerate(model.outputs)}

        def table(names: tuple[str, ...]) -> Floats:
            values = np.empty((count, len(names)))
            for i, name in enumerate(names):
                absent = name.startswith("device.") and name not in where
                values[:, i] = np.nan if absent else column_values(rows, where.get(name, name))
            return values

        interval = np.full(count, dt)
        if model.time:
            stamps = column_values(rows, model.time) * SECONDS_PER_UNIT[model.time_unit]
            interval, self._stamp = np.nan_to_num(np.diff(stamps, prepend=self._stamp), nan=dt), stamps[-1]
        restart = interval < 0
        interval[restart] = dt
        t = self._t + np.cumsum(interval)
        self._t = t[-1]
        states = tuple(f"device.{state}" for state in model.states)
        estimate = table(states) if where.keys() & states else None
        return Samples(t, interval, restart, table(model.inputs), table(model.outputs), estimate)

    def finish(self) -> None:
        pass
