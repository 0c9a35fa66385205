"""Where everything lies in a workspace. A store holds one folder a patient."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

from glucast.errors import GlucastError
from glucast.workspace.settings import Settings, load_yaml

SHIPPED_BASE = Path(__file__).parents[1] / "models" / "shipped"


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        data, models, results = self.root / "data", self.root / "models", self.root / "results"
        self.params = self.root / "params.yaml"
        self.raw = data / "raw"
        self.code = data / "code"
        self.ingested = data / "ingested"
        self.validated = data / "validated"
        self.features = data / "features"
        self.cohort = data / "cohort"
        self.searches = models / "studies"  # as Optuna calls them, and every released dvc.yaml
        self.tuned = models / "tuned.json"
        self.population = models / "population"
        self.patients = models / "patients"
        self.candidates = models / "candidates"
        self.candidate_population = self.candidates / "_population"
        self.own_base = self.root / "pipelines" / "base" / "results" / "model"
        self.results = results
        self.validation = results / "validation"
        self.tuning = results / "tuning"
        self.predictions = results / "predictions"
        self.scores = results / "scores"
        self.plots = results / "plots"
        self.alarms = results / "alarms.parquet"
        self.overnight = results / "overnight.parquet"
        self.metrics = results / "metrics.json"
        self.model_metrics = results / "models"
        self.served = results / "served"  # written by a night, not by a stage
        self.report = results / "report"
        self.serving = self.root / "serving"  # never a DVC output
        self.journal = self.serving / "live.sqlite"
        self.scratch = self.root / ".glucast"  # locks, caches and servers' state: safe to delete between runs
        self.memos = self.scratch / "memos" / "patients"
        self.shared_memos = self.scratch / "memos" / "shared"

    @classmethod
    def find(cls, start: Path | None = None) -> Workspace:
        """The workspace that holds `start`, or else the current folder."""
        if workspace := cls.around(start):
            return workspace
        start = (start or Path.cwd()).resolve()
        raise GlucastError(f"{start} is not in a glucast workspace: go to one, or make one with `glucast init DIR`.")

    @classmethod
    def around(cls, start: Path | None = None) -> Workspace | None:
        start = (start or Path.cwd()).resolve()
        folders = (
            each for each in (start, *start.parents) if (each / ".dvc").is_dir() and (each / "params.yaml").is_file()
        )
        return next(map(cls, folders), None)

    @property
    def base(self) -> Path:
        """The folder of the base model."""
        return self.root / Path(own).expanduser() if (own := self.settings.train.base) else SHIPPED_BASE

    @cached_property
    def settings(self) -> Settings:
        """Read once. It travels with the workspace to worker processes."""
        return load_yaml(self.params, Settings)
