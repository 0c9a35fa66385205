"""A meal preview in the terminal."""

from glucast.meal.backtest import METHODS
from glucast.meal.preview import Preview
from glucast.terminal.chart import chart, points_table
from glucast.terminal.console import out, say
from glucast.vocabulary.units import NOT_A_DEVICE, GlucoseUnit, shown

_ERROR_ROWS = {"preview": "past error", "no_change": "  no change", "average_meal": "  average meal"}


def show_preview(preview: Preview, unit: GlucoseUnit) -> None:
    plan = preview.plan
    bolus, start = f"{plan.bolus_u:g} U" if plan.bolus_u else "no bolus", shown(plan.glucose_mgdl, unit)
    say(f"{preview.patient}: {plan.carbs_g:g} g of carbohydrate and {bolus}, from {start} {unit}\n")
    out.print(chart([(0, plan.glucose_mgdl)], preview.points, unit, "meal"))
    table, scores = points_table(preview.points, unit), preview.scores_by_horizon
    table.add_row()
    for method in METHODS:
        errors = (scores.get(point.horizon_min, {}).get(f"rmse_{method}") for point in preview.points)
        table.add_row(_ERROR_ROWS[method], *("-" if error is None else shown(error, unit) for error in errors))
    out.print("", table, "", sep="\n")
    tested, inside = preview.scores["meals"], preview.scores["inside_band"]
    out.print(
        f"Learnt from {preview.meals} meals. Past error is the RMSE on the newest {tested} when fitted to the others, "
        f"beside two plain guesses. The band held {inside:.0%} of those readings. The curve knows nothing of earlier "
        "insulin or food, or of exercise, and it cannot rule out a low."
    )
    for line in (*preview.notes, NOT_A_DEVICE):
        say(line)
