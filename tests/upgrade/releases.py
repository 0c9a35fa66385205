"""The releases whose programs and workspaces must keep working, and how to get each from Git's history."""

import io
import subprocess
import tarfile

import pytest

from tests.support import REPOSITORY

RELEASES = ["459081f"]


def source_of(release, folder):
    """Unpacks the release into `folder`, or skips the test."""
    done = subprocess.run(["git", "archive", release], cwd=REPOSITORY, capture_output=True)
    if done.returncode:
        asked = ["git", "rev-parse", "--is-shallow-repository"]
        whole = subprocess.run(asked, cwd=REPOSITORY, capture_output=True, text=True).stdout.strip() == "false"
        assert not whole, f"Git's history lacks the release {release}"
        pytest.skip(f"needs the commit {release}, which a shallow clone or a download lacks: `git fetch --unshallow`")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
