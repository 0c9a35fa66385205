"""What a study found. The runner turns it into files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Headline:
    """One of the paper's figures beside ours. The baselines are prospective, on the same origins."""

    measure: str  # with its unit, such as "RMSE at 30 min (mg/dL)"
    paper: float | str | None
    as_published: float | None
    prospective: float | None
    persistence: float | None = None
    ridge: float | None = None


@dataclass(frozen=True)
class Verdict:
    holds: bool | None  # None: these data do not decide it
    evidence: str  # the figures that decide it

    @property
    def word(self) -> str:
        return "undecided" if self.holds is None else "holds" if self.holds else "does not hold"


@dataclass(frozen=True)
class Claim:
    text: str
    as_published: Verdict | None  # None for a test of ours that only real use can pass or fail
    prospective: Verdict


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # of its file
    title: str
    rows: pd.DataFrame  # the index is not shown; floats get two decimals, and columns named "p" or "p ..." are p-values
    note: str = ""


@dataclass(frozen=True, eq=False)
class Plot:
    name: str  # of its file
    title: str
    figure: Figure


@dataclass(frozen=True, eq=False)
class Findings:
    as_published: Mapping[str, Any]  # for metrics.json: few numbers, perhaps nested; NaN is left out
    prospective: Mapping[str, Any]
    headlines: Sequence[Headline]
    claims: Sequence[Claim]  # the paper's
    own_claims: Sequence[Claim]  # what we test besides
    tables: Sequence[Table]
    plots: Sequence[Plot]
    predictions: pd.DataFrame  # from `prospective.forecast_rows`: the main model, persistence and ridge
    notes: Sequence[str] = ()  # on who took part in what
