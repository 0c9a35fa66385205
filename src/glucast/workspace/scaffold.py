"""Makes a new workspace from the pipeline files that come with the package."""

import re
import shutil
import subprocess
from pathlib import Path

from glucast.errors import GlucastError
from glucast.workspace import Workspace
from glucast.workspace.settings import local_zone
from glucast.workspace.template import template_files

_THIN_AFTER_DAYS = 7


def create_workspace(folder: Path) -> Workspace:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GlucastError(f"{folder} already holds something: name a new or empty folder.")
    if shutil.which("git") is None:
        raise GlucastError("A workspace is a Git repository, but Git was not found: install it.")
    for name, text in template_files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    workspace = Workspace(folder)
    workspace.raw.mkdir(parents=True)
    params = workspace.params.read_text(encoding="utf-8")
    # Thinning is no default, so that an existing workspace keeps what it has.
    for key, value in {"timezone": local_zone(), "thin_after_days": _THIN_AFTER_DAYS}.items():
        params = re.sub(rf"(?m)^( *{key}): \S+", rf"\1: {value}", params)
    workspace.params.write_text(params, encoding="utf-8")
    # `dvc exp run` and `dvc metrics diff` need a first commit, and the user may have no Git identity yet.
    identity = ("-c", "user.name=glucast", "-c", "user.email=glucast@localhost", "-c", "commit.gpgsign=false")
    for command in (("init", "-q"), ("add", "."), (*identity, "commit", "-q", "--no-verify", "-m", "Start workspace")):
        done = subprocess.run(["git", *command], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise GlucastError(f"Git failed in {folder} ({done.stderr.strip()}): mend that and use a new folder.")
    return workspace
