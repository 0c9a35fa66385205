"""A fitted model on disk: its arrays as safetensors, and the rest as JSON."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from glucast.errors import GlucastError
from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 2


def save_arrays(folder: Path, arrays: Mapping[str, np.ndarray], **about: Any) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "model.safetensors").write_bytes(save({name: np.ascontiguousarray(a) for name, a in arrays.items()}))
    write_json(folder / "model.json", about, FORMAT_VERSION)


def load_arrays(folder: Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    about = read_json(folder / "model.json", FORMAT_VERSION)
    path = folder / "model.safetensors"
    try:
        return load(path.read_bytes()), about
    except SafetensorError:
        raise GlucastError(f"{path} is damaged: restore it, or delete its folder and train again.") from None
