"""Writes a made-up person's log as Tandem, xDrip+, mySugr, mylife, Eversense and Dexcom Studio do."""

from datetime import timedelta
from itertools import zip_longest

from tests.readers.formats.devices.diary import BIRTH, NAME, SERIAL, USUAL, local, row_of

FINGERSTICK_MGDL = 333
MYSUGR = {
    "en": "Date|Time|Tags|Blood Sugar Measurement ({u})|Insulin Injection Units (Pen)|Basal Injection Units|"
    "Insulin Injection Units (pump)|Insulin (Meal)|Insulin (Correction)|Temporary Basal Percentage|"
    "Temporary Basal Duration (Minutes)|Meal Carbohydrates (Grams, Factor 1)|Meal Descriptions|"
    "Activity Duration (Minutes)|Activity Intensity (1: Cosy, 2: Ordinary, 3: Demanding)|Activity Description|Steps|"
    "Note|Location|Blood pressure|Body weight (kg)|HbA1c (mmol/mol)|Ketones|Food type|Medication|Timezone",
    "fi": "Päivä|Aika|Tunnisteet|Verensokeri ({u})|Kynä|Perusinsuliini|Pumppu|Ateria|Korjaus|Väliaikainen|Kesto|"
    "Hiilihydraatit (grammaa, kerroin 1)|Kuvaus|Liikunta|Teho (1: a, 2: b, 3: c)|Laji|Askeleet|Huomautus|Paikka|"
    "Paine|Paino (kg)|HbA1c (mmol/mol)|Ketonit|Ruoka|Lääke",
}
MYLIFE = {
    "de": "Tag|Datum|Uhrzeit|Ereignis|Wert|Einheit|Information|Notiz",
    "en": "Day|Date|Time|Event|Value|Unit|Information|Note",
    "fi": "Päivä|Pvm|Aika|Tapahtuma|Arvo|Yksikkö|Tiedot|Huomautus",
}
TANDEM_BOLUS = (
    "Type|Bolus Type|BG ({u})|Serial Number|Completion Date Time|Insulin Delivered|Food Delivered|"
    "Completion Status Desc|Bolex Start Date Time|Bolex Completion Date Time|Bolex Insulin Delivered|"
    "Standard Percent|Duration (mins)|Carb Size|Target BG ({u})|Carb Ratio"
)


def fingersticks(diary):
    return [(time + timedelta(minutes=1), FINGERSTICK_MGDL) for time, _ in diary.readings[3:5]]


def dated(time, *cells):
    return time, [local(time).date(), local(time).time(), *cells]


def tandem_tables(diary, spelling):
    def glucose(column, word, values):
        rows = [(time, ["Mobi", SERIAL, word, local(time), spelling.glucose(mgdl)]) for time, mgdl in values]
        return [
            spelling.header(f"Device Type|Serial Number|Description|Event Date Time|{column}"),
            *spelling.ordered(rows),
        ]

    def bolus(time, units, grams):
        cells = {0: "Bolus", 2: 99, 3: SERIAL, 4: local(time), 5: units, 6: units, 7: "Completed", 13: grams, 15: 10}
        return time, row_of(16, cells)

    boluses, meals = dict(diary.boluses), dict(diary.meals)
    rows = [bolus(time, boluses.get(time, 0), meals.get(time, 0)) for time in boluses | meals]
    return {
        "CGM": glucose("Readings ({u})", "EGV", diary.readings),
        "BG": glucose("BG ({u})", "BG", fingersticks(diary)),
        "Bolus": [spelling.header(TANDEM_BOLUS), *spelling.ordered(rows)],
    }


def tandem_folder(folder, diary, spelling=USUAL):
    for name, rows in tandem_tables(diary, spelling).items():
        spelling.write(folder / "pump", f"export_0900-{name}", rows)
    return folder / "pump"


def tandem_file(folder, diary, spelling=USUAL):
    rows = [["Patient Name", NAME], ["Patient DOB", BIRTH]]
    for header, *body in tandem_tables(diary, spelling).values():
        rows += [[], [name.replace(" ", "") for name in header], *body]
    return spelling.write(folder, "tandem", rows)


def xdrip(folder, diary, spelling=USUAL):
    blocks = (
        [dated(time, spelling.glucose(mgdl), "", "", "", "") for time, mgdl in diary.readings],
        [dated(time, "", spelling.glucose(mgdl), "", "", "") for time, mgdl in fingersticks(diary)],
        [dated(time, "", "", grams, "", NAME) for time, grams in diary.meals]
        + [dated(time, "", "", "", units, "") for time, units in diary.boluses]
        + [dated(time, "", "", "", units, "Tresiba") for time, units in diary.injections],
    )
    rows = [row for block in blocks for row in spelling.ordered(block)]
    return spelling.write(folder, "xdrip", [spelling.header("DAY|TIME|UDT_CGMS|BG_LEVEL|CH_GR|BOLUS|REMARK"), *rows])


def mysugr(folder, diary, spelling=USUAL):
    header = spelling.header(names := MYSUGR.get(spelling.language, MYSUGR["en"]))
    meter = [(time, spelling.glucose(mgdl)) for time, mgdl in fingersticks(diary)]
    rows = [
        dated(time, *row_of(names.count("|") + 1, {at: amount, 17: NAME, 21: 52})[2:])
        for at, events in {3: meter, 5: diary.injections, 7: diary.boluses, 11: diary.meals}.items()
        for time, amount in events
    ]
    return spelling.write(folder, "mysugr", [header, *spelling.ordered(rows)])


def mylife(folder, diary, spelling=USUAL):
    meter = [(time, spelling.glucose(mgdl)) for time, mgdl in fingersticks(diary)]
    events = {("Bolus", "U"): diary.boluses, ("Ateria", "g HH"): diary.meals, ("Sokeri", spelling.unit): meter}
    events["Boost", ""] = [(diary.readings[0][0], " 46 min.")]
    rows = [
        (time, [f"{local(time):%a}.", *dated(time, event, amount, unit, "9.99 U", NAME)[1]])
        for (event, unit), each in events.items()
        for time, amount in each
    ]
    header = spelling.header(MYLIFE.get(spelling.language, MYLIFE["de"]))
    return spelling.write(folder, "mylife", [header, *spelling.ordered(rows)])


def eversense(folder, diary, spelling=USUAL):
    rows = [dated(time, spelling.glucose(mgdl), spelling.unit, SERIAL) for time, mgdl in diary.readings]
    header = spelling.header("EventDateStr|EventTimeStr|Value|UnitMeasureVal|SensorID")
    return spelling.write(folder, "eversense", [header, *spelling.ordered(rows)])


def dexcom_studio(folder, diary, spelling=USUAL):
    def listed(values):
        internal = timedelta(hours=-7)
        rows = [(at, [at.replace(tzinfo=None) + internal, local(at), spelling.glucose(mgdl)]) for at, mgdl in values]
        return spelling.ordered(rows)

    events = [[local(time), "Carbs", f"Carbs {grams} grams"] for time, grams in diary.meals]
    events += [
        [local(time), "Insulin", f"Insulin {units:.2f} units"] for time, units in diary.boluses + diary.injections
    ]
    lists = (
        [["LastName", NAME], ["SerialNumber", SERIAL]],
        listed(diary.readings),
        listed(fingersticks(diary)),
        events,
    )
    rows = [
        [cell for part, width in zip(parts, (2, 3, 3, 3), strict=True) for cell in part or [""] * width]
        for parts in zip_longest(*lists)
    ]
    header = spelling.header(
        "PatientInfoField|PatientInfoValue|GlucoseInternalTime|GlucoseDisplayTime|GlucoseValue|MeterInternalTime|"
        "MeterDisplayTime|MeterValue|EventTime|EventType|EventDescription"
    )
    return spelling.write(folder, "studio", [header, *rows])


# Each writer's format, and what of the log it holds.
LAYOUTS = {
    tandem_folder: ("tandem", "readings fingersticks boluses meals"),
    tandem_file: ("tandem", "readings fingersticks boluses meals"),
    xdrip: ("xdrip", "readings fingersticks boluses injections meals"),
    mysugr: ("mysugr", "fingersticks boluses injections meals"),
    mylife: ("mylife", "fingersticks boluses meals"),
    eversense: ("eversense", "readings"),
    dexcom_studio: ("dexcom-studio", "readings fingersticks boluses injections meals"),
}
