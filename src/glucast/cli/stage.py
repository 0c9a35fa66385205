"""`glucast stage NAME`: what `dvc.yaml` calls."""

import importlib

import typer

from glucast.errors import GlucastError
from glucast.readers.files.folders import write_link_state
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import write_fingerprints

app = typer.Typer()

# Each module has `run(workspace)`, and is imported only when it runs.
STAGES = {
    "ingest": "glucast.readers.ingest.stage",
    "validate": "glucast.validation.stage",
    "features": "glucast.features.stage",
    "cohort": "glucast.cohort.stage",
    "tune": "glucast.tuning.stage",
    "train": "glucast.training.stage",
    "evaluate": "glucast.evaluation.stage",
    "refit": "glucast.training.refit",
}
_OTHER_PIPELINES = {"base": "glucast.base.stage"}


@app.command(hidden=True)
def stage(name: str) -> None:
    """Run one stage of the pipeline. Use `dvc repro` instead."""
    workspace = Workspace.find()
    if name == "code":
        write_fingerprints(workspace.code, workspace.base)
        write_link_state(workspace.raw, workspace.code / "linked-sources")
    elif module := (STAGES | _OTHER_PIPELINES).get(name):
        importlib.import_module(module).run(workspace)
    else:
        raise GlucastError(f"There is no stage {name!r}: use one of code, {', '.join(STAGES)}.")
