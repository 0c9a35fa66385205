"""`pipelines/aliberti2019/params.yaml`, which explains each setting."""

from pydantic import Field, PositiveFloat, PositiveInt

from glucast.studies.definition import StudySettings
from glucast.workspace.settings import Section


class Budget(Section):
    runs: PositiveInt
    rows: int = Field(ge=100)
    validation_rows: int = Field(ge=50)
    lipschitz_rows: int = Field(ge=50)
    nar_rows: int = Field(ge=100)
    nar_steps: PositiveInt
    prune_rounds: PositiveInt
    prune_share: float = Field(gt=0, lt=1)
    retrain_steps: PositiveInt
    batches: PositiveInt
    learning_rate: PositiveFloat
    on_changes: bool


class Settings(StudySettings[Budget]):
    pass
