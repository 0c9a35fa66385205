"""Hashes of glucast's own code, so that a stage reruns when the code it uses changes, installed or not.

Every workspace's dvc.yaml names files of data/code. So a name is never dropped, wherever the code behind it moves.
"""

from functools import cache
from pathlib import Path

from glucast.workspace.storage import digest, file_digest, stored_key

_ROOT = Path(__file__).parents[1]
_SHARED = "vocabulary"

_FOLDERS_OF_STAGES = {
    "ingest": ("readers/files", "readers/formats/**", "readers/ingest"),
    "validate": ("validation",),
    "features": ("features",),
    "cohort": ("features", "cohort"),
    "tune": ("cohort", "models", "tuning"),
    "train": ("cohort", "models", "training"),
    "evaluate": ("evaluation",),
    "refit": ("models", "training"),
    "base": ("features", "models", "training", "evaluation", "base"),
}
_FOLDERS_OF_EVERY_STUDY = ("features", "models", "evaluation", "studies")

# What workspaces that have not been upgraded depend on. Each name follows the stage that depended on it.
_FORMER_NAMES = {
    **dict.fromkeys(("readers", "readers.datasets", "readers.devices"), _FOLDERS_OF_STAGES["ingest"]),
    "validation": _FOLDERS_OF_STAGES["validate"],
    "tuning": _FOLDERS_OF_STAGES["tune"],
    "training": _FOLDERS_OF_STAGES["train"],
    "evaluation": _FOLDERS_OF_STAGES["evaluate"],
    "models": ("models",),
    "studies": ("studies",),
    **dict.fromkeys(("cli", "live", "meal", "nightly", "nightscout", "release", "report"), ("**",)),  # users' stages
}


@cache
def fingerprint(*folders: str) -> str:
    """One hash of the modules that lie directly in these folders of the package, which may be glob patterns."""
    return digest([file_digest(*sorted(_ROOT.glob(f"{folder}/*.py"))) for folder in (*folders, _SHARED)])


def stage_fingerprint(stage: str) -> str:
    return fingerprint(*_FOLDERS_OF_STAGES[stage])


def folders_by_name() -> dict[str, tuple[str, ...]]:
    """Each file of data/code, and the code that it stands for."""
    studies = (path.parent.name for path in _ROOT.glob("studies/*/study.py"))
    of_studies = {f"studies.{name}": (*_FOLDERS_OF_EVERY_STUDY, f"studies/{name}") for name in studies}
    return _FORMER_NAMES | _FOLDERS_OF_STAGES | of_studies


def write_fingerprints(folder: Path, base: Path) -> None:
    """Training also depends on the base model, which may lie anywhere."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, folders in folders_by_name().items():
        of_base = f"{stored_key(base)}\n" if folders == _FOLDERS_OF_STAGES["train"] else ""
        (folder / name).write_text(f"{fingerprint(*folders)}\n{of_base}")
