"""What a header says of its column, and a label of its row."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from glucast.readers.formats.values import folded, unit_named

# Headers are compared in lower case, without accents, spaces, punctuation or units. Earlier names win.
_NAMES = {
    "time": "datetime timestamp dateandtime time ts dttm displaytime devicetime devicetimestamp eventdatetime "
    "eventtime readingtime localtime localdatetime datetimelocal timelocal timestamplocal timeutc datetimeutc "
    "timestamputc utctime epoch unixtime datumzeit datumuhrzeit zeitstempel zeitpunkt zeit uhrzeit horodatage "
    "dateheure dateetheure heure fechahora fechayhora hora dataora dataeora ora datumtijd tijdstempel tijd "
    "tidpunkt tid godzina czas время",
    "date": "date datum fecha data dato localdate eventdate readingdate day дата",
    "id": "patientid patient ptid subjectid subject subjid usubjid participantid participant personid person pnum "
    "id pid userid",
    "glucose": "sensorglucose cgm cgms udtcgms cgmglucose glucose historicglucose interstitialglucose sgv sg gl gluc "
    "glu bg bloodglucose bloodsugar egv cbg glukose glukosewert blutzucker bz glycemie glucosa glucemia glicemia "
    "glucosio glukos glukoza глюкоза",
    "scan": "scanglucose scan",
    "fingerstick": "fingerstick fingersticks fingerprick finger smbg mbg bgm meter calibration",
    "value": "value wert reading amount valeur valor valore waarde varde",
    "unit": "unit units glucoseunit glucoseunits uom einheit unite unidad unita eenheid",
    "kind": "type kind eventtype recordtype readingtype glucosetype typ tipo event ereignis evenement evento "
    "subtype eventsubtype description category parameter insulintype insulinkind insulinname",
    "bolus": "bolus bolusdose bolusinsulin insulinbolus bolusvolume bolusinjection bolusinjektion rapidinsulin "
    "rapidacting rapidactinginsulin fastinsulin fastacting fastactinginsulin insulin insulindose insulindelivered "
    "insuline insulina insulinerapide insulinarapida kortwerkendeinsuline",
    "long_acting": "longacting longactinginsulin longactingdose longinsulin slowinsulin basalinjection basalinjektion "
    "insulinelente insulinalenta langwerkendeinsuline",
    "basal_rate": "basalrate",
    "basal_dose": "basaldose basaldelivered",
    "basal_and_bolus": "basalandbolus basalbolus",
    "carbs": "carbs carb carbohydrate carbohydrates cho carbinput carbintake carbsize mealcarbs mealcarbohydrates kh "
    "kohlenhydrate glucides carbohidratos carboidrati koolhydraten kolhydrater kulhydrater kulhydratermad chgr "
    "weglowodany углеводы",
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
AMOUNTS = tuple(role for role in ROLES if role not in ("time", "date", "id", "value", "unit", "kind", "meal_name"))
GLUCOSES = ("glucose", "scan", "fingerstick")
MOVEMENTS = ("steps", "heart_rate", "met", "activity", "exercise")
LIKELY, POSSIBLE = 1000, 1001  # the ranks of headers that are in no list, but sound like a role


class Meaning(NamedTuple):
    role: str
    rank: int


_KNOWN = {name: Meaning(role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_FILLER = re.compile(
    r"mg|dl|mgdl|mmol|l|mmoll|per|in|u|iu|ie|e|h|uh|units?|enheder|g|grams?|gramm|kcal|bpm|min|minutes|values?|val|"
    r"levels?|str"
)
_GLUCOSE = re.compile(r"glu[ck]|gl[iy][ck]em|(?<![a-z])(cgms?|sgv|egv)(?![a-z])")
_SENSOR = re.compile(r"sensor|capteur|histori|interstit|continuous|dexcom|libre|guardian|\b(cgms?|sgv|sg|egv)\b")
_METER = re.compile(
    r"finger ?(stick|prick)|glucometer|messger|[ck]alib(?!rated)|^cal$|etalonn|teststreifen|[ck]apill?a|"
    r"\b(finger|meter|(test)?strip|smbg|mbg|bgm)(bg)?\b"
)
_BLOOD = re.compile(r"blood|blut|blod|bloed|\b(bg|bz)\b")
_OTHER_MEASURE = re.compile(
    r"a1c|\bmol\b|keto|ceton|lactat|cholest|triglyc|creatin|pressure|target|predict|forecast|trend|\brate\b|\broc\b|"
    r"delta|ratio\b|factor|sensitivity|\bisf\b|threshold|alert|alarm|serial|\b(id|status|index|flag)\b"
)
_SUMMARY = re.compile(r"\b(mean|avg|average|median|sd|daily)\b")
_ON_BOARD = re.compile(r"on ?board|\b(iob|cob|active)\b")
_NOT_GRAMS = re.compile(r"exchange|echange|serving|por[tzc]ion|porties|racion|broteinheit|\b(be|ke|khe|ww|хе)\b")
_NOT_TAKEN = re.compile(r"suggest|recommend|vorschlag|empfohlen|\b(per|pro|pour|por|g) ?100 ?g|\b(per|u|iu|g) kg")
_DOSE_UNIT = re.compile(r"\b(u|iu|ie|g|grams?)\b")
_HOURLY = re.compile(r"\b(u|iu|ie|units?) ?(per )?(h|hr|hour)$")
_LONG_ACTING = re.compile(
    r"\b(long|slow) ?(acting|insulin|dose|u\b|units?|$)|lang(zeit|wirk)|\blent[ae]\b|"
    r"lantus|levemir|tresiba|toujeo|basaglar|glargin|detemir|degludec|\bnph\b"
)
_RAPID = re.compile(
    r"rapid|\b(fast|short) ?(acting|insulin|$)|bolus|novolog|humalog|fiasp|lyumjev|apidra|lispro|aspart"
)
_BOLUS_PARTS = {"meal": r"\b(meal|food|maltid|mahlzeit|repas|comida)\b", "correction": r"\b[ck]orre[ck]\w*"}
_PRIME_OR_TOTAL = re.compile(
    r"\b(prim(e|ed|ing)|fill(ed|ing)?|air ?shot|purge|cebado|totale?s?|sum|summe)\b|"
    r"full(en|ung)\b|entluft|gesamt|tagessumme"
)
_CANCELLED = re.compile(r"cancel|abort|\b(not (delivered|given)|failed|deleted)\b|abgebrochen|annul|geloscht")
_INSULIN_OR_FOOD = re.compile(
    r"basal|bolus|insul|inje[ck]|\bdos(e|es|is)\b|\bunits\b|carb|h[yi]drat|glucid|meal|food|snack|protein|"
    r"[ck]orre[ck]tion|\b(cho|ch|hc|kh|fat)\b|weglowod|sacharid|hiilihyd|инсулин|болюс|углевод"
)
_SUGAR = re.compile(
    r"sugar|zucker|sukker|socker|suiker|cukier|глюкоз|сахар|\b(bg|bz|sg|gl|smbg|mbg|readings?)\b|finger"
)
_PLAIN_WORDS = re.compile(
    r"basal|blood|long|acting|rapid|total|dose|delivered|correction|meal|sensor|local|display|internal|non|numeric|"
    r"servings|temporary|strip|scan|historic|readings|measurement|raw|rate|of|size|calories|exchanges|dose|sugar|\d\d?|"
    r"\w*(glu[ck]os|insulin|bolus|hydrat)\w*"
)


@lru_cache(maxsize=4096)
def spaced(text: str) -> str:
    """Its words in lower case, with single spaces: `CarbSize_g` gives `carb size g`."""
    return " ".join(re.findall(r"[^\W_]+", folded(_HUMP.sub(" ", text[:200]))))


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    words = spaced(header)
    if _NOT_GRAMS.search(words) or _NOT_TAKEN.search(words):
        return None
    if words.startswith("basal") and _HOURLY.search(words):
        return Meaning("basal_rate", 0)
    found = _listed(header) or _listed(re.sub(r"[(\[].*", "", header)) or _sounded(header)
    if found and found.role == "value":
        found = _sounded(header) or found
    if found and found.role == "glucose":
        return _which_glucose(header, found)
    if found and found.role == "bolus":
        return _which_insulin(words, found)
    if found and found.role == "carbs" and (_ON_BOARD.search(words) or _SUMMARY.search(words) or "ratio" in words):
        return None
    return found


def _listed(header: str) -> Meaning | None:
    for words in (re.findall(r"[^\W_]+", folded(header[:200])), spaced(header).split()):
        for name in ("".join(words), "".join(word for word in words if not _FILLER.fullmatch(word))):
            if name in _KNOWN:
                return _KNOWN[name]
    return None


def _sounded(header: str) -> Meaning | None:
    words, outside = spaced(header), spaced(re.sub(r"[(\[].*", "", header))
    if len(header.split()) > 5:
        return None
    if re.search(r"date ?time|time ?stamp", words):
        return Meaning("time", LIKELY)
    if (ending := re.search(r"\b(time|date)$", outside)) and "birth" not in words:
        return Meaning(ending[1], POSSIBLE)
    if re.fullmatch(r"(patient|subject|participant)( ?(id|code|number|no|nr))+", outside):
        return Meaning("id", LIKELY)
    if re.match(r"units? ?(of ?)?meas", words):
        return Meaning("unit", LIKELY)
    if _GLUCOSE.search(words) or (_METER.search(words) and _BLOOD.search(words)):
        return Meaning("glucose", LIKELY)
    if unit_named(header):
        return Meaning("glucose", POSSIBLE)
    whole = _listed(re.sub("|".join(_BOLUS_PARTS.values()), "", outside))
    return whole if whole and whole.role == "bolus" else None


def _which_glucose(header: str, found: Meaning) -> Meaning | None:
    words = spaced(header)
    if _OTHER_MEASURE.search(words) or _SUMMARY.search(words) or _DOSE_UNIT.search(words.removesuffix("g l")):
        return None
    if "scan" in words:
        return Meaning("scan", LIKELY)
    return Meaning("fingerstick", LIKELY) if _METER.search(words) and not _SENSOR.search(words) else found


def _which_insulin(words: str, found: Meaning) -> Meaning | None:
    if _LONG_ACTING.search(words):
        return None if _RAPID.search(words) else Meaning("long_acting", LIKELY)
    if "basal" in words or any(pattern.search(words) for pattern in (_HOURLY, _ON_BOARD, _SUMMARY)):
        return None
    return Meaning("bolus", LIKELY) if bolus_part(words) else found


def bolus_part(header: str) -> str:
    """`meal` or `correction`, if the column holds only that part of each bolus."""
    return next((part for part, pattern in _BOLUS_PARTS.items() if re.search(pattern, spaced(header))), "")


def says_sensor(text: str) -> bool:
    return bool(_SENSOR.search(spaced(text)))


def says_portions(header: str) -> bool:
    """`Carbs per serving (g)` is grams, and `BE (12 g)` is not."""
    words = spaced(header)
    return bool(_NOT_GRAMS.search(words)) and not re.search(r"(?<!\d )\b(g|grams?|gramm|gramos)\b", words)


def says_zone(header: str) -> bool:
    return bool(re.search(r"time ?zone|zeitzone|fuseau|\btz\b|(utc|gmt) ?offset", spaced(header)))


def says_blood(text: str) -> bool:
    """People write "blood glucose" for a meter's values and for a sensor's."""
    return bool(_BLOOD.search(spaced(text))) and not says_sensor(text)


def says_glucose(header: str) -> bool:
    """Whether the header says more than a unit or `value`."""
    found = meaning(header)
    return bool(found and found.role == "glucose" and found.rank < POSSIBLE)


def insulin_speed(text: str) -> str:
    """`long_acting`, `bolus`, `basal` (injected or pumped), or empty if the text does not say."""
    words = spaced(text)
    if _LONG_ACTING.search(words):
        return "long_acting"
    return "basal" if "basal" in words else "bolus" if _RAPID.search(words) else ""


def looks_wanted(header: str) -> bool:
    """Whether a column so headed may hold glucose, insulin or food, rather than a setting or another measure."""
    if (found := meaning(header)) and found.role in ("time", "date", "id", *MOVEMENTS):
        return False
    words = spaced(header)
    if found or ("basal" in words and "rate" in words):
        return True
    if _OTHER_MEASURE.search(spaced(re.sub(r"[(\[].*", "", header))) or re.search(r"\b(mol|iob|cob)\b", words):
        return False
    patterns = (_GLUCOSE, _SUGAR, _INSULIN_OR_FOOD, _NOT_GRAMS, _DOSE_UNIT)
    return bool(unit_named(header) or any(each.search(words) for each in patterns) or insulin_speed(words))


def says_prime_or_total(label: str) -> bool:
    """Whether a row's amount went to fill a tube or needle, or is the sum of other rows."""
    return bool(_PRIME_OR_TOTAL.search(spaced(label)))


def says_not_given(label: str) -> bool:
    return says_prime_or_total(label) or bool(_CANCELLED.search(spaced(label)))


def is_yes(text: str) -> bool:
    return folded(text) in ("1", "1.0", "true", "yes", "y", "x", "ja")


def is_yes_or_no(text: str) -> bool:
    return is_yes(text) or folded(text) in ("", "0", "0.0", "false", "no", "n", "nein")


def is_dose_unit(text: str) -> bool:
    """Whether a cell names a unit of insulin or food."""
    return bool(re.fullmatch(r"(u|iu|ie|e|units?|g|gr|grams?|be|ke|khe|kcal)( \w{1,5})?", spaced(text)))


@lru_cache(maxsize=4096)
def row_label(label: str) -> str:
    """An amount's role, `sensor`, `blood`, `manual`, `other` for any other event, or empty for an unknown word."""
    words, found = spaced(label), meaning(label)
    if _METER.search(words) and not re.search("keto|ceton", words):
        return "fingerstick"
    if found and found.role in AMOUNTS and found.role not in GLUCOSES:
        return found.role
    if _LONG_ACTING.search(words):
        return "long_acting"
    if re.fullmatch(r"(before|after|pre|post) ?(the )?meal", words):  # the moment of a reading
        return ""
    if any(each.search(words) for each in (_OTHER_MEASURE, _INSULIN_OR_FOOD, _NOT_GRAMS, _ON_BOARD)):
        return "other"
    for role, fits in (
        ("scan", "scan" in words),
        ("manual", re.search(r"\bmanu[ae]l", words)),
        ("sensor", says_sensor(label)),
    ):
        if fits:
            return role
    return "blood" if says_blood(label) else "glucose" if found and found.role == "glucose" else ""


def quoted(header: str) -> str:
    """The header for a message. A word that is not of the field may be someone's name, and is left out."""

    def is_plain(word: str) -> bool:
        return word in _KNOWN or bool(_FILLER.fullmatch(word) or _PLAIN_WORDS.fullmatch(word))

    def shown(word: re.Match[str]) -> str:
        return "".join(part if is_plain(folded(part)) else "…" for part in _HUMP.split(word[0]))

    return '"' + re.sub(r"[^\W_]+", shown, " ".join(header[:80].replace(":", " ").split())) + '"'
