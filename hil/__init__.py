"""A bench instrument for Kalman filters on microcontrollers.

The names below are the Python API, and all that later releases keep; the modules are not part of it.
Each is loaded when first used, so that `hil --help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from hil.api import connect as connect
    from hil.api import pull as pull
    from hil.api import push as push
    from hil.api import read as read
    from hil.api import run_filters as run_filters
    from hil.api import tune as tune
    from hil.api import validate as validate
    from hil.design.convergence import convergence as convergence
    from hil.design.fixed_gain import fixed_gain as fixed_gain
    from hil.design.kalman_bucy import kalman_bucy as kalman_bucy
    from hil.design.kalman_bucy import riccati_curve as riccati_curve
    from hil.design.loading import load_model as load_model
    from hil.design.model import Model as Model
    from hil.design.operations import operation_counts as operation_counts
    from hil.design.response import frequency_response as frequency_response
    from hil.design.steady_state import steady_state as steady_state
    from hil.design.time_varying import covariance_at as covariance_at
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.errors import LinkError as LinkError
    from hil.errors import ModelError as ModelError
else:
    _HOMES = {
        "api": ("connect", "pull", "push", "read", "run_filters", "tune", "validate"),
        "design.convergence": ("convergence",),
        "design.fixed_gain": ("fixed_gain",),
        "design.kalman_bucy": ("kalman_bucy", "riccati_curve"),
        "design.loading": ("load_model",),
        "design.model": ("Model",),
        "design.operations": ("operation_counts",),
        "design.response": ("frequency_response",),
        "design.steady_state": ("steady_state",),
        "design.time_varying": ("covariance_at",),
        "errors": ("HilError", "InputError", "LinkError", "ModelError"),
    }
    __all__ = [name for names in _HOMES.values() for name in names]

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"hil.{module}"), name)
        raise AttributeError(f"hil has no {name!r}. It offers: {', '.join(sorted(__all__))}.")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
