import pytest

from tests.readers.support import amounts, read_one, write


@pytest.mark.parametrize(("written", "warned"), [(4.5, True), (45, False)], ids=["portions", "grams"])
def test_sums_are_stamped_at_the_end_of_their_row_and_carbs_become_grams(tmp_path, written, warned):
    text = "time;glucose;calories;heart_rate;steps;basal_rate;bolus_volume_delivered;carb_input\n"
    text += f"2018-07-01T10:00:00;130.5;6.1;70;12;0.06;4;{written}\n2018-07-01T10:05:00;131;6.1;70;0;0.06;0;0\n"
    write(tmp_path / "hupa/HUPA9001P.csv", text)
    log, warnings = read_one(tmp_path / "hupa")
    assert log.patient == "hupa-HUPA9001P"
    assert amounts(log.glucose, "mgdl") == {"08:00": 130.5, "08:05": 131}
    assert amounts(log.insulin, "units", kind="bolus") == {"08:05": 4}
    assert amounts(log.insulin, "units", kind="basal_dose") == {"08:05": 0.06, "08:10": 0.06}
    assert amounts(log.meals, "carbs_g") == {"08:05": 45}
    assert log.meals["energy_kcal"].isna().all()
    assert ("portions of 10 g" in warnings) == warned
