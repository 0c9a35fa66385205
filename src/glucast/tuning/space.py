"""What a search may try: `tune.spaces` and `tune.defaults` of params.yaml, checked against each family's settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from glucast.errors import GlucastError
from glucast.models.family import find_family
from glucast.workspace.settings import Choice, TuneSettings

Params = dict[str, Any]
Space = dict[str, BaseDistribution]


def defaults_of(family: str, tune: TuneSettings) -> Params:
    """The family's own, with the user's in their place."""
    own, given = _own_defaults(family), tune.defaults.get(family, {})
    return own | {name: _checked(f"tune.defaults.{family}", own, name, [value])[0] for name, value in given.items()}


def space_of(family: str, tune: TuneSettings) -> Space:
    """A range whose ends are both above 0 is searched on a log scale. An unlisted family has glucast's own."""
    spaces = TuneSettings().spaces | tune.spaces
    own, space = _own_defaults(family), Space()
    for name, given in spaces.get(family, {}).items():
        values = _checked(f"tune.spaces.{family}", own, name, given.one_of if isinstance(given, Choice) else [*given])
        if isinstance(given, Choice):
            space[name] = CategoricalDistribution(values)
        elif values[0] > values[1]:
            raise GlucastError(f"`tune.spaces.{family}.{name}` in params.yaml must be [lowest, highest]: swap them.")
        else:
            kind = IntDistribution if isinstance(own[name], int) else FloatDistribution
            space[name] = kind(values[0], values[1], log=values[0] > 0)
    return space


def middle_of(space: Space) -> Params:
    middle: Params = {}
    for name, each in space.items():
        if isinstance(each, CategoricalDistribution):
            middle[name] = each.choices[len(each.choices) // 2]
        elif isinstance(each, IntDistribution | FloatDistribution):
            value = (each.low * each.high) ** 0.5 if each.log else (each.low + each.high) / 2
            middle[name] = min(max(round(value) if isinstance(each, IntDistribution) else value, each.low), each.high)
    return middle


def within(space: Space, params: Mapping[str, Any]) -> Params:
    """Those of the settings that the space searches, and holds."""

    def holds(each: Any, value: Any) -> bool:
        return value in each.choices if isinstance(each, CategoricalDistribution) else each.low <= value <= each.high

    return {name: params[name] for name, each in space.items() if name in params and holds(each, params[name])}


def _own_defaults(family: str) -> Params:
    defaults = find_family(family).defaults
    return asdict(defaults) if defaults else {}


def _checked(where: str, own: Params, name: str, values: list[Any]) -> list[Any]:
    if name not in own:
        raise GlucastError(f"`{where}` in params.yaml has no setting {name!r}: use {', '.join(own) or 'none'}.")
    kind = type(own[name])
    if kind is not str and any(isinstance(value, str) or value < 0 or kind(value) != value for value in values):
        wanted = "whole numbers" if kind is int else "numbers"
        raise GlucastError(f"`{where}.{name}` in params.yaml takes {wanted} from 0 up: correct it.")
    return [kind(value) for value in values]
