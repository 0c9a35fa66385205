"""`pipelines/martinez2021/params.yaml`, which explains each setting."""

from pydantic import Field, PositiveFloat, PositiveInt

from glucast.studies.definition import StudySettings
from glucast.workspace.settings import Section


class Budget(Section):
    runs: PositiveInt
    epochs: PositiveInt
    prospective_epochs: PositiveInt | None


class Settings(StudySettings[Budget]):
    max_patients: PositiveInt = 6
    max_windows: int = Field(700, ge=50)
    learning_rate: PositiveFloat = 0.005
