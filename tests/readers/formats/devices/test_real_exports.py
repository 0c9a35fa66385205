"""Published exports, against totals that were worked out without glucast."""

import csv
import json

import pytest
from typer.testing import CliRunner

from glucast.cli.inspect import app
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
EXPORTS = SHARED / "exports"
TABLE = EXPORTS / "EXPECTED.tsv"
EXPECTED = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.is_file() else [{"file": ""}]
WARNINGS = {
    "carelink/de_paradigm_2013_exchanges_padded.csv": "grams_per_exchange",
    "carelink/en_mgdl_guardian_connect_markers.csv": "long_acting_from_u",
    "dexcom_clarity/en_hand_edited_wrong_unit.csv": "can only be mg/dL",
    "libreview/en_mgdl_excel_resaved_short.csv": "too short",
    "libreview/en_mgdl_libre_app_ambiguous_dates.csv": "the month is taken to come first",
}


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["file"])
def test_inspect_gives_the_known_totals(expected):
    name = expected["file"]
    result = CliRunner().invoke(app, [str(EXPORTS / name), "--json", "--timezone", "UTC"])
    if name == "libreview/it_mgdl_split_on_spaces_by_excel.xlsx":
        assert "add the original CSV" in str(result.exception)
        return
    summary = json.loads(result.stdout)
    (patient,), warnings = summary["patients"], " ".join(summary["warnings"])
    assert summary["format"] == name.split("/")[0].replace("_", "-")
    assert patient["readings"] == int(expected["cgm_readings"])
    assert (patient["first"] or "", patient["last"] or "") == (expected["first_local"], expected["last_local"])
    for total in ("mean_mgdl", "bolus_u", "long_acting_u", "carbs_g"):
        assert (patient[total] or 0) == pytest.approx(float(expected[total] or 0), abs=0.011)
    assert WARNINGS.get(name, "" if patient["readings"] else "no CGM data") in warnings
    assert "not understood" not in warnings
