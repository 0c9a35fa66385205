"""`params.yaml`, parsed once into frozen objects. The file explains each setting; a missing one takes its default."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)

from glucast.errors import GlucastError
from glucast.vocabulary.units import GlucoseUnit
from glucast.workspace.new_settings import with_defaults
from glucast.workspace.template import template_folder


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone: use an IANA name such as Europe/London") from None
    return name


def local_zone() -> str:
    """This computer's."""
    import tzlocal

    try:
        return known_zone(tzlocal.get_localzone_name() or "UTC")
    except (LookupError, ValueError):
        return "UTC"


Zone = Annotated[str, AfterValidator(known_zone)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ComputeSettings(Section):
    workers: NonNegativeInt = 0
    dask_scheduler: str | None = None


class ValidateSettings(Section):
    min_days: PositiveFloat = 1.0
    flat_line_min: PositiveInt = 120


class CohortSettings(Section):
    max_rows: int = Field(default=300_000, ge=500)
    move_on_growth: PositiveFloat = 0.2
    move_after_days: PositiveFloat = 7.0
    revision: int = 0


@cache
def _own_spaces() -> dict[str, Any]:
    return read_yaml(template_folder() / "params.yaml")["tune"]["spaces"]


class Choice(Section):
    one_of: list[float | str] = Field(min_length=1)


class TuneSettings(Section):
    rows: int = Field(default=100_000, ge=200)
    epochs: PositiveInt = 3
    batch: PositiveInt = 2
    trials: dict[str, NonNegativeInt] = Field(
        default={"ridge": 6, "trees": 3, "forest": 3, "ffnn": 10, "lstm": 6, "conv": 7}
    )
    defaults: dict[str, dict[str, float | str]] = Field(default={})
    spaces: dict[str, dict[str, tuple[float, float] | Choice]] = Field(
        default_factory=_own_spaces, validate_default=True
    )


class TrainSettings(Section):
    families: tuple[str, ...] = Field(default=("ridge", "trees", "conv", "loop"), min_length=1)
    epochs: PositiveInt = 6
    personal_min_days: PositiveFloat = 2.0
    base: str | None = None


class AlarmSettings(Section):
    false_per_day: NonNegativeFloat = 1.0
    snooze_min: PositiveInt = 45
    high: bool = False


class GateSettings(Section):
    days: PositiveFloat = 3.0
    margin: NonNegativeFloat = 0.02


class MealSettings(Section):
    min_meals: int = Field(default=20, ge=5)


class ForecastSettings(Section):
    max_age_min: PositiveInt = 20
    watch_every_s: PositiveFloat = 60.0
    keep_days: float = Field(default=14.0, ge=1)


class NightlySettings(Section):
    cron: str = "0 3 * * *"
    webhook: str | None = None
    stale_days: PositiveFloat = 2.0
    drift: PositiveFloat = 0.15
    thin_after_days: PositiveInt | None = None
    keep_nights: PositiveInt | None = None


class Settings(Section):
    timezone: Zone = "UTC"
    unit: GlucoseUnit = "mg/dL"
    seed: int = Field(default=0, ge=0, lt=2**30)
    compute: ComputeSettings = ComputeSettings()
    validation: ValidateSettings = Field(default=ValidateSettings(), alias="validate")
    cohort: CohortSettings = CohortSettings()
    tune: TuneSettings = Field(default_factory=TuneSettings)
    train: TrainSettings = TrainSettings()
    alarms: AlarmSettings = AlarmSettings()
    gate: GateSettings = GateSettings()
    meal: MealSettings = MealSettings()
    forecast: ForecastSettings = ForecastSettings()
    nightly: NightlySettings = NightlySettings()


SectionT = TypeVar("SectionT", bound=Section)


def load_yaml(path: Path, shape: type[SectionT], defaults: Path | None = None) -> SectionT:
    """Any settings file. A mistyped key or a wrong value is an error that names it. `defaults` is a complete one."""
    given = read_yaml(path)
    try:
        return shape.model_validate(with_defaults(given, read_yaml(defaults)) if defaults else given)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            raise GlucastError(f"{path} has an unknown setting `{key}`: correct its spelling or remove it.") from None
        cause = first["msg"].removeprefix("Value error, ")
        raise GlucastError(f"{path} has a wrong value for `{key or 'the whole file'}` ({cause}): correct it.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes()) or {}
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)  # the error's own text quotes the line, which may hold a secret
        where = f"line {mark.line + 1}" if mark else "its encoding"
        raise GlucastError(f"{path} is not valid YAML: correct {where}.") from None
    except ValueError:  # PyYAML's own, for a value that looks like a date
        raise GlucastError(f"{path} is not valid YAML: correct the impossible date, or put it in quotes.") from None
    if not isinstance(content, dict):
        raise GlucastError(f"{path} has a wrong value for `the whole file`: write a `name: value` on each line.")
    return content
