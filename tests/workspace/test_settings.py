import pytest
import yaml

from glucast.errors import GlucastError
from glucast.workspace.settings import Settings, load_yaml
from tests.support import REPOSITORY


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "params.yaml").write_text(text)
        return load_yaml(tmp_path / "params.yaml", Settings)

    return load


def test_params_yaml_spells_out_every_default():
    assert yaml.safe_load((REPOSITORY / "params.yaml").read_text()) == Settings().model_dump(mode="json", by_alias=True)


def test_a_missing_setting_takes_its_default(load):
    assert load("") == Settings()
    validation = load("validate: {min_days: 3}").validation
    assert (validation.min_days, validation.flat_line_min) == (3, 120)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("train: {epoch: 3}", "unknown setting `train.epoch`"),
        ("train: {epochs: 0}", "wrong value for `train.epochs`"),
        ("train: {families: []}", "wrong value for `train.families`"),
        ("validate: {min_days: soon}", "wrong value for `validate.min_days`"),
        ("alarms: {false_per_day: .inf}", "wrong value for `alarms.false_per_day`"),
        ("unit: mmol", "'mg/dL' or 'mmol/L'"),
        ("timezone: London", "such as Europe/London"),
        ("timezone: Europe", "such as Europe/London"),
        ("- seed", "wrong value for `the whole file`"),
        ("seed: 1\n\tunit: mg/dL", "not valid YAML: correct line 2"),
        ("cohort: {revision: 2025-13-01}", "not valid YAML"),
    ],
)
def test_a_mistake_names_the_file_and_the_setting(load, text, message):
    with pytest.raises(GlucastError, match=rf"params\.yaml .*{message}"):
        load(text)


def test_an_error_never_quotes_a_line_that_may_hold_a_secret(load):
    with pytest.raises(GlucastError) as caught:
        load("nightly:\n  webhook: [hunter2")
    assert "hunter2" not in str(caught.value)
