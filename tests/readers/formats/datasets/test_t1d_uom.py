from tests.readers.support import amounts, read_one, utc, write

FILES = {
    "Glucose Data/UoMGlucose9001.csv": "bg_ts,value\r\n01/06/2024 09:00,5.0\r\n",
    "Insulin Data/Bolus Data/UoMBolus9001.csv": "\ufeffbolus_ts,bolus_dose\n01/06/2024 09:00,0\n01/06/2024 09:01,3\n",
    "Insulin Data/Basal Data/UoMBasal9001.csv": (
        "basal_ts,basal_dose,insulin_kind,,\n01/06/2024 09:00,0,R,,\n01/06/2024 22:00,18,L,,\n"
    ),
    "Nutrition Data/UoMNutrition9001.csv": (
        'meal_ts,meal_type,meal_tag,carbs_g,prot_g,fat_g,fibre_g\n 01/06/2024 09:05,Brunch,"Egg, toast",30,12,9,\n'
    ),
    "Activity Data/UoMActivity9001.csv": (
        "activity_ts,activity_type,step_count,duration_s,active_time_s,start_time_s,start_time_offset_s,met\n"
        "01/06/2024 16:00,SEDENTARY,0,900,600,1717228800,28800,1\n"
        "01/06/2024 16:00,WALKING,500,900,300,1717228800,28800,4\n"
        "01/06/2024 16:00,WALKING,500,900,300,1717228800,28800,4\n"
    ),
    "Sleep Data/UoMsleep9001.csv": "sleep_ts,step_count,heart_rate\n01/06/2024 09:00,900,64\n01/06/2024 09:05,900,0\n",
    "Sleep Data/UoM9001sleeptime.csv": (
        "calendar_date,duration_in_sec,start_date_ts,start_time_offset_s\n01/06/2024,25200,31/05/2024 23:00,3600\n"
    ),
}


def test_every_signal_is_read_day_first_in_london_and_stamped_when_it_was_known(tmp_path):
    for name, text in FILES.items():
        write(tmp_path / "uom" / name, text)
    log, warnings = read_one(tmp_path / "uom")
    assert (log.patient, log.timezone, warnings) == ("uom-9001", "Europe/London", "")
    assert (utc(log.glucose["time"]), log.glucose["mgdl"].round(2).tolist()) == (["2024-06-01 08:00"], [90.08])
    assert amounts(log.insulin, "units", kind="bolus") == {"08:01": 3}
    assert amounts(log.insulin, "units", kind="long_acting") == {"21:00": 18}
    assert amounts(log.insulin, "rate_u_h") == {"08:00": 0}
    assert log.meals[["carbs_g", "protein_g", "fat_g", "name"]].to_numpy().tolist() == [
        [30, 12, 9, "Brunch: Egg, toast"]
    ]
    assert (amounts(log.activity, "steps"), amounts(log.activity, "met")) == ({"08:15": 500}, {"08:15": 2})
    assert amounts(log.activity, "heart_rate_bpm") == {"08:05": 64}
    assert amounts(log.sleep, "duration_min") == {"05:00": 420}
