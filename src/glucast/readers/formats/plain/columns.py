"""Which column of a plain table holds what."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from glucast.errors import GlucastError
from glucast.readers.formats.values import folded, unit_named

# Headers are compared in lower case, without accents, spaces, punctuation or units. Earlier names win.
_NAMES = {
    "time": "datetime timestamp dateandtime time ts dttm displaytime devicetime devicetimestamp eventtime readingtime "
    "localtime localdatetime datetimelocal timelocal timestamplocal timeutc datetimeutc timestamputc utctime "
    "epoch unixtime datumzeit datumuhrzeit zeitstempel zeitpunkt zeit uhrzeit horodatage dateheure dateetheure heure "
    "fechahora fechayhora hora dataora dataeora ora datumtijd tijdstempel tijd tidpunkt tid",
    "date": "date datum fecha data dato day",
    "id": "patientid patient ptid subjectid subject subjid usubjid participantid participant personid person pnum "
    "id pid userid",
    "glucose": "sensorglucose cgm cgmglucose glucose sgv sg gl gluc glu bg bloodglucose bloodsugar egv cbg glukose "
    "glukosewert blutzucker bz glycemie glucosa glucemia glicemia glucosio glukos",
    "unit": "unit units glucoseunit glucoseunits einheit",
    "kind": "type kind eventtype recordtype readingtype glucosetype",
    "bolus": "bolus bolusdose bolusinsulin insulinbolus bolusvolume rapidinsulin rapidacting rapidactinginsulin "
    "fastinsulin fastacting fastactinginsulin insulin insulindose insuline insulina",
    "long_acting": "longacting longactinginsulin longactingdose longinsulin slowinsulin",
    "basal_rate": "basalrate",
    "basal_dose": "basaldose basaldelivered",
    "carbs": "carbs carb carbohydrate carbohydrates cho carbinput carbintake mealcarbs kh kohlenhydrate glucides "
    "carbohidratos carboidrati koolhydraten kolhydrater",
    "protein": "protein proteins prot",
    "fat": "fat",
    "fibre": "fibre fiber",
    "energy": "energy mealcalories mealenergy",
    "meal_name": "mealname mealtype food",
    "steps": "steps stepcount schritte",
    "heart_rate": "heartrate hr pulse puls",
    "met": "met mets",
    "activity": "acceleration activity accel",
    "exercise": "exercise exerciseduration",
}
ROLES = tuple(_NAMES)
AMOUNTS = tuple(role for role in ROLES if role not in ("time", "date", "id", "unit", "kind", "meal_name"))
VALUE_HEADERS = ("value", "wert", "reading", "amount")
_RANKS = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_UNITS = re.compile(
    r"mg|dl|mgdl|mmol|l|mmoll|per|in|u|iu|ie|e|h|uh|units?|g|grams?|gramm|kcal|bpm|min|minutes|values?|levels?"
)
_GLUCOSE_LIKE = re.compile(r"glu[ck]|gl[iy]c[eé]m|(?<![a-z])(cgm|sgv)(?![a-z])")
_NOT_READINGS = re.compile(r"finger|meter|strip|calib|scan|target|predict|forecast|trend|rate|mean|avg|average|keton")
_NOT_FROM_THE_SENSOR = re.compile(r"manual|finger|meter|calib|^cal$|strip|smbg|^mbg|bgm|capillary|blood")
_NOT_GRAMS = re.compile(r"exchange|serving|portion|\b(be|ke|khe)\b")


@lru_cache(maxsize=4096)
def _meaning(header: str) -> tuple[str, int] | None:
    text = folded(header[:200].replace("\ufeff", ""))
    if text in _RANKS:
        return _RANKS[text]
    if _NOT_GRAMS.search(text):
        return None
    if re.fullmatch(r"basal.*(u|ie|units?)[\W_]*(per[\W_]*)?(h|hr|hour)\W*", text):
        return "basal_rate", 0
    for spelling in (text, re.sub(r"[(\[].*", "", text)):
        words = re.findall(r"[^\W_]+", spelling)
        for name in ("".join(words), "".join(word for word in words if not _UNITS.fullmatch(word))):
            if name in _RANKS and _RANKS[name][0] != "unit" and not _NOT_READINGS.search(text.replace(spelling, "")):
                return _RANKS[name]
    if re.search(r"date[\W_]*time|time[\W_]*stamp", text) and len(text.split()) < 6:
        return "time", len(_RANKS)
    like_glucose = (_GLUCOSE_LIKE.search(text) or unit_named(text)) and not _NOT_READINGS.search(text)
    return ("glucose", len(_RANKS)) if like_glucose and len(text.split()) < 6 else None


def glucose_kind(word: str) -> str:
    """What a cell of the `kind` column says about its row's glucose."""
    word = folded(word)
    return "fingerstick" if _NOT_FROM_THE_SENSOR.search(word) else "scan" if "scan" in word else "sensor"


def told_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """`columns` of source.yaml as the header for each role. It may be written either way round."""
    roles = {}
    for key, value in columns.items():
        if key in ROLES or (value not in ROLES and _meaning(key)):
            roles[key if key in ROLES else (_meaning(key) or ("",))[0]] = value
        elif value in ROLES:
            roles[value] = key
        else:
            raise GlucastError(f"`columns` in source.yaml has the unknown key {key!r}: use {', '.join(ROLES)}")
    return roles


def candidates(header: Sequence[str], told: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role, the positions of the columns that fit it best. More than one is a tie."""
    taken = {folded(name): role for role, name in told.items()}
    ranked: dict[str, dict[int, list[int]]] = {}
    for position, name in enumerate(header):
        meaning = (taken[folded(name)], -1) if taken and folded(name) in taken else _meaning(name)
        if meaning and (meaning[0] not in told or meaning[1] < 0):
            ranked.setdefault(meaning[0], {}).setdefault(meaning[1], []).append(position)
    best = {role: ranks[min(ranks)] for role, ranks in ranked.items()}
    if "date" in best and min(ranked.get("time", [0])) == len(_RANKS):  # perhaps only the time of an upload
        del best["time"]
    values = [position for position, name in enumerate(header) if folded(name) in VALUE_HEADERS]
    if values and not set(best) & set(AMOUNTS) and ("unit" in best or "kind" in best):
        best["glucose"] = values
    return best


def is_header(row: Sequence[str], told: Mapping[str, str]) -> bool:
    roles = candidates(row, told)
    return ("time" in roles or "date" in roles) and any(role in roles for role in AMOUNTS)


def choose(header: Sequence[str], told: Mapping[str, str]) -> dict[str, int]:
    """The position of each role's column."""
    roles = candidates(header, told)
    for role in ("time", "glucose"):
        if role in told and role not in roles and (role == "time" or not set(roles) & set(AMOUNTS)):
            raise GlucastError(f"it has no column {told[role]!r}: correct `{role}` under `columns` in source.yaml")
    for role, positions in roles.items():
        one_in_each_unit = role == "glucose" and len({unit_named(header[at]) for at in positions} - {None}) == len(
            positions
        )
        if len(positions) > 1 and not one_in_each_unit:
            raise GlucastError(
                f"columns {positions[0] + 1} and {positions[1] + 1} could both hold the {role}: "
                f"name the right one as `{role}` under `columns` in source.yaml"
            )
    return {role: positions[0] for role, positions in roles.items()}
