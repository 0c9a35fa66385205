"""`data/raw/forgotten.yaml`: for each source, the ids that have withdrawn but whose rows its files still hold."""

import yaml

from glucast.errors import GlucastError
from glucast.workspace import Workspace
from glucast.workspace.settings import read_yaml
from glucast.workspace.storage import atomic_file

FORGOTTEN_FILE = "forgotten.yaml"


def forgotten_ids(workspace: Workspace) -> dict[str, list[str]]:
    path = workspace.raw / FORGOTTEN_FILE
    listed = read_yaml(path) if path.is_file() else {}
    if not all(isinstance(ids, list) and all(isinstance(each, str) for each in ids) for ids in listed.values()):
        raise GlucastError(
            f'{path} must give a list of ids in quotes for each source, such as `study: ["007"]`: correct it.'
        )
    return {str(source): ids for source, ids in listed.items()}


def add_forgotten(workspace: Workspace, source: str, own_id: str) -> None:
    listed = forgotten_ids(workspace)
    listed[source] = sorted({*listed.get(source, ()), own_id})
    with atomic_file(workspace.raw / FORGOTTEN_FILE) as path:
        text = yaml.safe_dump(listed, allow_unicode=True)
        path.write_text(
            f"# `glucast forget` wrote this. Ingest skips these ids of each source.\n{text}", encoding="utf-8"
        )
