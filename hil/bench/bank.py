"""The filters that run side by side."""

from hil.design.model import Model
from hil.design.steady_state import SteadyState, steady_state
from hil.errors import ModelError
from hil.filtering.blocks import Estimates, Samples
from hil.filtering.filters import Filter

TITLES = {"ss": "Steady-state", "tv": "Time-varying", "hand": "Hand-set gain"}


class FilterBank:
    """Keyed "tv"; "ss" unless `no_steady_state` says why not; and "hand" for a hand-set gain."""

    def __init__(self, model: Model, hand: SteadyState | None = None) -> None:
        self.model = model
        self.steady: SteadyState | None = None
        self.no_steady_state: ModelError | None = None
        try:
            self.steady = steady_state(model)
        except ModelError as error:
            self.no_steady_state = error
        self._filters = {"ss": Filter(model, self.steady)} if self.steady else {}
        self._filters["tv"] = Filter(model)
        if hand:
            self._filters["hand"] = Filter(model, hand)

    def process(self, samples: Samples) -> dict[str, Estimates]:
        return {key: each.process(samples) for key, each in self._filters.items()}
