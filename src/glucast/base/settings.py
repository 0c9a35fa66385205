"""`pipelines/base/params.yaml`, which explains each setting."""

from pydantic import Field, PositiveInt

from glucast.workspace.settings import Section


class CreditedSource(Section):
    name: str
    credit: str = ""


class BaseSettings(Section):
    sources: tuple[CreditedSource, ...]
    folds: int = Field(ge=2, le=100)
    seeds: PositiveInt
    max_rows: int = Field(ge=1000)
    epochs: PositiveInt
    width: PositiveInt
