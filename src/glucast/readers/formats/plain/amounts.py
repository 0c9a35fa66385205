"""A plain table's amounts as numbers for each role, less what turns out not to be as its header says."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.formats.base import Context
from glucast.readers.formats.plain import words
from glucast.readers.formats.plain.labels import RowLabels
from glucast.readers.formats.plain.layout import Column, Layout, unread_warning
from glucast.readers.formats.plain.pump import basal_and_bolus, flows_steadily
from glucast.readers.formats.plain.trace import Doubt, doubt_about
from glucast.readers.formats.values import unit_named
from glucast.vocabulary.units import Floats

Amounts = dict[str, np.ndarray]


def read_amounts(layout: Layout, rows: int, context: Context) -> Amounts:
    """The columns that `build_log` takes, for the whole table."""
    labels = RowLabels(layout, rows, context)
    given = {role: [each.cells for each in layout.roles[role]] for role in words.AMOUNTS if role in layout}
    if "value" in layout:
        given |= {role: [cells] for role, cells in labels.widened().items()}
    amounts = {role: _summed(given[role], role, context) for role in given if role not in words.GLUCOSES}
    for role in ("bolus", "long_acting", "basal_dose", "basal_and_bolus", "carbs"):
        if role in amounts and labels.exist:
            amounts[role] = np.where(labels.not_given(role, amounts[role]), np.nan, amounts[role])
    if "meal_name" in layout:
        amounts["meal_name"] = layout["meal_name"].cells.astype("str").fillna("").to_numpy()
    if "bolus" in amounts and labels.exist:
        amounts["dose_kind"] = labels.dose_kinds(amounts["bolus"])
        amounts["bolus"] = np.where(amounts["dose_kind"] == "", np.nan, amounts["bolus"])
    if "glucose" in given:
        (cells,) = given["glucose"]
        if labels.exist:
            amounts["glucose_kind"] = labels.glucose_kinds(_glucose_column(layout), cells)
            cells = cells.mask(amounts["glucose_kind"] == "")
        glucose = _glucose(cells, layout, context)
        amounts |= {"glucose": glucose["mgdl"].to_numpy(), "at_limit": glucose["at_limit"].to_numpy()}
    for role in ("scan", "fingerstick"):
        if role in layout:
            try:
                glucose = context.glucose(layout[role].cells, layout[role].header)
            except GlucastError:  # no reason to lose the sensor's readings
                context.warn(unread_warning(layout[role]))
            else:
                amounts |= {role: glucose["mgdl"].to_numpy(), f"{role}_at_limit": glucose["at_limit"].to_numpy()}
    return amounts


def _glucose_column(layout: Layout) -> Column:
    return layout["glucose" if "glucose" in layout else "value"]


def _numbers(cells: pd.Series, role: str, context: Context) -> Floats:
    numbers = context.numbers(cells, whole=role == "steps").to_numpy()
    if role != "carbs" or not words.says_portions(str(cells.name)):
        return numbers
    if not (grams := context.settings.grams_per_exchange):
        context.warn(
            f"{words.quoted(str(cells.name))} gives carbohydrate in portions of unknown size, which are left out: "
            "set `grams_per_exchange` in source.yaml"
        )
    return numbers * (grams or np.nan)


def _summed(columns: list[pd.Series], role: str, context: Context) -> Floats:
    parts = np.array([_numbers(each, role, context) for each in columns])
    return parts[0] if len(parts) == 1 else np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _glucose(cells: pd.Series, layout: Layout, context: Context) -> pd.DataFrame:
    if "unit" in layout:
        units = layout["unit"].cells.astype("str").fillna("")
        named = [unit for unit in units.unique() if unit_named(unit)]
        if named:  # rows in other units hold other things
            parts = pd.concat([context.glucose(cells[units == unit], unit) for unit in named]).reindex(cells.index)
            context.not_understood(cells.index[~units.isin(named) & (cells.astype("str").fillna("") != "")])
            return parts.assign(at_limit=parts["at_limit"].eq(True))
    return context.glucose(cells, str(cells.name))


def with_trace_checked(own: Amounts, times_min: Floats, layout: Layout, context: Context, vouched: bool) -> Amounts:
    """One person's amounts. Values that the caller has `vouched` for as readings stay so, though with a warning."""
    if "glucose" not in own or "sensor" in layout.told:
        return own
    kinds = own.get("glucose_kind", "sensor")
    sensor = np.broadcast_to(kinds == "sensor", len(times_min))
    if (doubt := doubt_about(times_min, np.where(sensor, own["glucose"], np.nan))) is None:
        return own
    column = _glucose_column(layout)
    is_named = words.says_glucose(column.header) or "glucose" in layout.told
    if doubt is Doubt.HOURS_APART and not vouched:
        fate = "so they are taken as fingersticks, which forecasts do not use"
        own = own | {"glucose_kind": np.where(sensor, "fingerstick", kinds).astype(object)}
    elif doubt in (Doubt.OUT_OF_RANGE, Doubt.JUMPY, Doubt.FLAT) and not is_named and not vouched:
        fate = "so they are not read as glucose"
        own = own | {"glucose": np.where(sensor, np.nan, own["glucose"])}
    else:
        fate = "but are read as a sensor's"
    whose = " of some ids" if "id" in layout else ""
    advice = column.advice("`sensor`, `fingerstick` or whatever else it holds")
    context.warn(f"the values{whose} in {column} {doubt.value}, {fate}: {advice}")
    return own


def with_basal_split_off(own: Amounts, times_min: Floats, layout: Layout, context: Context) -> Amounts:
    """One person's amounts. A column called only `insulin` may hold a pump's basal too."""
    if "basal_and_bolus" in own:
        basal, bolus = basal_and_bolus(times_min, own["basal_and_bolus"])
    elif "bolus" in own and _is_only_called_insulin(layout) and flows_steadily(times_min, own["bolus"]):
        basal, bolus = basal_and_bolus(times_min, own["bolus"])
        own = own | {"bolus": bolus}
        column, remedy = layout["bolus" if "bolus" in layout else "value"], "if that is wrong, label those rows bolus"
        if "bolus" in layout:
            remedy = column.advice("`basal_and_bolus` (or as `bolus`, if that is wrong)")
        context.warn(f"{column} has insulin every few minutes, so it is read as basal and boluses together: {remedy}")
    else:
        return own
    # A part that has a column of its own must not count twice.
    has_basal = any(role in own and (own[role] > 0).any() for role in ("basal_rate", "basal_dose"))
    return {"bolus": bolus} | own | ({} if has_basal else {"basal_dose": basal})


def _is_only_called_insulin(layout: Layout) -> bool:
    names = [each.header for each in layout.roles.get("bolus", [])]
    names += [label for each in layout.roles.get("kind", []) for label in each.labels[1]]
    return "bolus" not in layout.told and not any(words.insulin_speed(name) == "bolus" for name in names)
