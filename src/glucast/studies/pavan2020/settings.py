"""`pipelines/pavan2020/params.yaml`, which explains each setting."""

from pydantic import Field, PositiveInt

from glucast.studies.definition import StudySettings
from glucast.workspace.settings import Section


class Budget(Section):
    initialisations: PositiveInt
    iterations: PositiveInt
    rows: int = Field(ge=100)
    searches: PositiveInt
    relief_rows: int = Field(ge=50)
    trials: PositiveInt
    search_rows: int = Field(ge=100)
    max_trees: int = Field(ge=10)
    max_splits: PositiveInt


class Settings(StudySettings[Budget]):
    pass
