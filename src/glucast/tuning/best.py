"""models/tuned.json: the best settings of each family that was tuned."""

from pathlib import Path
from typing import Any

from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 1


def save_tuned(path: Path, best: dict[str, dict[str, Any]]) -> None:
    write_json(path, {"families": best}, FORMAT_VERSION)


def load_tuned(path: Path) -> dict[str, dict[str, Any]]:
    return read_json(path, FORMAT_VERSION)["families"]
