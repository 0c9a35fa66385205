"""Whether two backtests' errors differ by more than noise, on the forecasts that both have scored."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.vocabulary.units import Floats

COLUMNS = ["origin", "horizon_min", "forecast", "actual"]
_SAME_MGDL = 0.05


@dataclass(frozen=True)
class Difference:
    """At one horizon, in mg/dL. `change` is `after` less `before`, and `low` to `high` its 95% interval."""

    horizon_min: int
    patients: int
    forecasts: int
    before: float
    after: float
    change: float
    low: float | None
    high: float | None
    verdict: str  # better, worse, undecided or same


def daily_errors(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """One patient's, by horizon and day: the count, and each side's summed squares. A corrected reading is no pair."""
    pairs = before.merge(after, on=["origin", "horizon_min"], suffixes=("_before", "_after"))
    pairs = pairs[(pairs["actual_before"] - pairs["actual_after"]).abs() < _SAME_MGDL]
    squares = {side: (pairs[f"forecast_{side}"] - pairs[f"actual_{side}"]) ** 2 for side in ("before", "after")}
    keys = [pairs["horizon_min"], pairs["origin"].dt.floor("D")]
    return pd.DataFrame({"count": 1, **squares}, pairs.index).groupby(keys).sum().reset_index()


def differences(patients: Iterable[pd.DataFrame]) -> list[Difference]:
    """From each one's `daily_errors`. Errors are means over patients. One patient alone is paired over their days."""
    tables = [table.assign(patient=number) for number, table in enumerate(patients) if len(table)]
    found = []
    for _, days in pd.concat(tables).groupby("horizon_min") if tables else ():
        sums = days.groupby("patient")[["count", "before", "after"]].sum()
        errors = np.sqrt(sums[["before", "after"]].div(sums["count"], axis=0))
        before, after = errors.mean()
        changes = (errors["after"] - errors["before"]).to_numpy()
        if len(sums) == 1:  # each day's part in the change, so that their mean is the whole
            part = (days["after"] - days["before"]) / days["count"].mean() / max(before + after, _SAME_MGDL)
            changes = part.to_numpy()
        low, high = _interval(changes)
        verdict = "better" if high is not None and high < 0 else "worse" if low is not None and low > 0 else "undecided"
        found.append(
            Difference(
                int(days["horizon_min"].iloc[0]),
                len(sums),
                int(sums["count"].sum()),
                before=round(before, 3),
                after=round(after, 3),
                change=round(after - before, 3),
                low=low and round(low, 3),
                high=high and round(high, 3),
                verdict=verdict if changes.any() else "same",
            )
        )
    return found


def _interval(changes: Floats) -> tuple[float | None, float | None]:
    """Student's, which stays honest with few patients."""
    from scipy.special import stdtrit

    if len(changes) < 2:
        return None, None
    reach = stdtrit(len(changes) - 1, 0.975) * changes.std(ddof=1) / np.sqrt(len(changes))
    return float(changes.mean() - reach), float(changes.mean() + reach)
