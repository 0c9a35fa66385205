"""`source.yaml`: what the files of a source cannot say themselves."""

from __future__ import annotations

from pathlib import Path

from pydantic import PositiveFloat, field_validator

from glucast.readers.files.folders import SETTINGS_FILE
from glucast.vocabulary.units import GlucoseUnit
from glucast.workspace.settings import Section, Zone, load_yaml


class SourceSettings(Section):
    timezone: Zone | None = None
    format: str | None = None
    unit: GlucoseUnit | None = None
    dayfirst: bool | None = None
    columns: dict[str, str | list[str]] = {}  # noqa: RUF012 (pydantic copies it)
    grams_per_exchange: PositiveFloat | None = None
    long_acting_from_u: PositiveFloat | None = None  # for doses whose kind the export does not say
    drop_interpolated: bool = False
    patient_per_file: bool = False
    cohort: bool = True
    simulated: bool = False
    own_split: bool = False
    url: str | None = None
    token_env: str = "NIGHTSCOUT_TOKEN"

    @field_validator("unit", mode="before")
    @classmethod
    def _in_any_spelling(cls, unit: object) -> object:
        letters = "".join(filter(str.isalpha, str(unit).lower()))
        return {"mgdl": "mg/dL", "mmol": "mmol/L", "mmoll": "mmol/L"}.get(letters, unit)


def load_source_settings(folder: Path) -> SourceSettings:
    path = folder / SETTINGS_FILE
    return load_yaml(path, SourceSettings) if path.is_file() else SourceSettings()
