"""Personal glucose forecasts. The names in `__all__` are the Python API; everything else is private."""

import importlib
from typing import TYPE_CHECKING

from glucast.errors import GlucastError, Refusal

if TYPE_CHECKING:
    from glucast.live.forecaster import Forecaster
    from glucast.live.result import Forecast, Tonight
    from glucast.vocabulary.points import Point

__all__ = ["Forecast", "Forecaster", "GlucastError", "Point", "Refusal", "Tonight"]

# Every command imports this package, and most need no pandas.
_ON_FIRST_USE = {
    "Forecast": "live.result",
    "Forecaster": "live.forecaster",
    "Point": "vocabulary.points",
    "Tonight": "live.result",
}


def __getattr__(name: str) -> object:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
