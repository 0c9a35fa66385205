"""Made-up files of the layouts that were once misread, against totals that were worked out without glucast."""

import csv
import json

import pytest
from typer.testing import CliRunner

from glucast.cli.inspect import app
from glucast.features.delivery import pump_basal
from glucast.vocabulary.rows import Rows
from tests.readers.support import amounts, read_one
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
CASES = SHARED / "cases" / "readers"
TABLE = CASES / "EXPECTED.tsv"
EXPECTED = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.is_file() else [{"file": ""}]


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["file"])
def test_inspect_gives_the_known_totals(expected):
    result = CliRunner().invoke(app, [str(CASES / expected["file"]), "--json", "--timezone", "UTC"])
    assert result.exception is None
    summary = json.loads(result.stdout)
    (patient,), warnings = summary["patients"], " ".join(summary["warnings"])
    assert patient["readings"] == int(expected["cgm_readings"])
    for total in ("mean_mgdl", "bolus_u", "long_acting_u", "carbs_g"):
        assert (patient[total] or 0) == pytest.approx(float(expected[total] or 0), abs=0.011)
    assert ("no CGM data" in warnings) == (patient["readings"] == 0)
    assert "not understood" not in warnings


@pytest.mark.parametrize(("name", "basal_u"), [("tandem_source_tables", 0.5), ("apple_health_export.xml", 0.4)])
def test_basal_insulin_adds_up(name, basal_u):
    assert pump_basal(Rows.of(read_one(CASES / name, "UTC")[0].insulin))[1].sum() == pytest.approx(basal_u)


def test_t_connect_gives_basal_rates():
    log, _ = read_one(CASES / "tandem_tconnect.csv", "UTC")
    assert amounts(log.insulin, "rate_u_h") == {"11:40": 0.72, "11:55": 1.44}
