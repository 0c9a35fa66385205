import re

import pytest
import yaml

from glucast.studies.runner import find_study
from glucast.workspace.fingerprint import folders_by_name
from glucast.workspace.settings import load_yaml
from glucast.workspace.template import superseded_texts
from tests.support import REPOSITORY

NAMES = sorted(path.parent.name for path in REPOSITORY.glob("src/glucast/studies/*/study.py"))


@pytest.mark.parametrize("name", NAMES)
def test_a_study_has_a_pipeline_that_needs_no_stage_after_validate(name):
    folder = REPOSITORY / "pipelines" / name
    stage = yaml.safe_load((folder / "dvc.yaml").read_text())["stages"][name]
    assert stage["cmd"] == f"glucast study {name}"
    assert {each for each in stage["deps"] if not each.startswith("data/code/")} == {"data/validated"}
    assert "metrics" not in stage and {f"pipelines/{name}/results/metrics.json": {"cache": False}} in stage["outs"]
    assert not load_yaml(folder / "params.yaml", find_study(name).settings).full_budget


@pytest.mark.parametrize("name", NAMES)
def test_each_released_params_file_still_loads_with_its_own_values(name, tmp_path):
    todays = REPOSITORY / "pipelines" / name / "params.yaml"
    for text in (*superseded_texts(f"pipelines/{name}/params.yaml"), todays.read_text()):
        (tmp_path / "params.yaml").write_text(text)
        budget = load_yaml(tmp_path / "params.yaml", find_study(name).settings, todays).budget.model_dump(mode="json")
        assert budget == budget | yaml.safe_load(text)["default"]


@pytest.mark.parametrize("name", NAMES)
def test_a_study_reruns_when_any_package_that_it_imports_changes(name):
    source = REPOSITORY / "src/glucast"
    code = "".join(
        path.read_text() for folder in ("studies", f"studies/{name}") for path in source.glob(f"{folder}/*.py")
    )
    imported = {package for package in re.findall(r"from glucast\.(\w+)", code) if (source / package).is_dir()}
    stage = yaml.safe_load((REPOSITORY / "pipelines" / name / "dvc.yaml").read_text())["stages"][name]
    assert f"data/code/studies.{name}" in stage["deps"]
    changes_no_result = {"running", "terminal", "workspace"}
    assert imported - changes_no_result <= {"vocabulary", *folders_by_name()[f"studies.{name}"]}
