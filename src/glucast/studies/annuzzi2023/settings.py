"""The study's `params.yaml`, which explains each setting."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from glucast.studies.definition import StudySettings
from glucast.workspace.settings import Section


class Grid(Section):
    layers: tuple[PositiveInt, ...] = Field(min_length=1)
    units: tuple[PositiveInt, ...] = Field(min_length=1)
    optimiser: tuple[Literal["sgd", "adam"], ...] = Field(min_length=1)
    learning_rate: tuple[PositiveFloat, ...] = Field(min_length=1)


class Budget(Section):
    grid: Grid
    epochs: PositiveInt
    patience: PositiveInt
    rows: PositiveInt
    runs: PositiveInt


class Settings(StudySettings[Budget]):
    pass
