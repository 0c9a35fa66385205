import os

import pytest
from filelock import FileLock
from hypothesis import settings

from glucast.running.environment import NO_USAGE_REPORTS
from glucast.workspace import Workspace
from tests.support import EVERY_FAMILY, make_workspace, run_stages

os.environ.update(NO_USAGE_REPORTS)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A workspace of `simulated_tables` with every family trained, shared by all tests: copy it to change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "trained"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            run_stages(make_workspace(folder, params=EVERY_FAMILY))
    return Workspace(folder)
