"""The study's `params.yaml`, which explains each setting."""

from pydantic import PositiveInt

from glucast.studies.definition import StudySettings
from glucast.workspace.settings import Section


class Budget(Section):
    iterations: PositiveInt
    runs: PositiveInt


class Settings(StudySettings[Budget]):
    pass
