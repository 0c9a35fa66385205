"""The paper's figures, redone. Examples are of the first test patient, so that none is picked for its looks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from glucast.evaluation.grids import clarke_zones
from glucast.studies.aliberti2019.lags import knee
from glucast.studies.aliberti2019.scoring import (
    HORIZONS_MIN,
    LEAKED,
    PROSPECTIVE,
    PUBLISHED,
    PUBLISHED_RAW,
    Tested,
    pairs,
)
from glucast.studies.aliberti2019.training import FNN_ON_LEVELS, LSTM, Trained
from glucast.studies.aliberti2019.windows import OUTPUTS, STEP_MIN, Trace, smoothed_runs
from glucast.studies.findings import Plot
from glucast.studies.patients import Patient
from glucast.studies.plots import COLOURS, legend_below, new_figure

_SHOWN = {PUBLISHED: COLOURS[PUBLISHED], LEAKED: COLOURS["paper"], PROSPECTIVE: COLOURS[PROSPECTIVE]}
_MODEL_COLOURS = {"AR": "#999999", "FNN": "#56b4e9", "RNN": "#e69f00", "NAR": "#d55e00", "LSTM": "#222222"}
_MODEL_COLOURS |= {FNN_ON_LEVELS: "#0072b2", **COLOURS}
_ACCEPTABLE_PERCENT = 20
_ZONE_COLOURS = ("#009e73", "#56b4e9", "#e69f00", "#d55e00", "#000000")
_EXAMPLE_MIN = 720
_MOST_POINTS = 5000
_GRID_MGDL = np.arange(0.0, 501, 2)


def smoothing(patient: Patient) -> Plot:
    figure, (panel,) = new_figure()
    trace = Trace(patient)
    grid, smooth = smoothed_runs(trace.times, trace.mgdl)
    for times, mgdl, label, colour in (
        (trace.times, trace.mgdl, "measured", COLOURS["measured"]),
        (grid, smooth, "smoothed", COLOURS[PUBLISHED]),
    ):
        shown = (times >= grid[0]) & (times < grid[0] + _EXAMPLE_MIN)
        panel.plot((times[shown] - grid[0]) / 60, mgdl[shown], ".", markersize=4, color=colour, label=label)
    panel.set(xlabel="Hours", ylabel="Glucose (mg/dL)")
    panel.legend(frameon=False)
    return Plot("smoothing", "Tikhonov smoothing (the paper's Figure 2)", figure)


def lag_choice(trainings: Mapping[str, Trained]) -> Plot:
    figure, panels = new_figure(len(trainings), 2)
    for top, bottom, (training, trained) in zip(panels, panels[len(trainings) :], trainings.items(), strict=False):
        top.plot(np.arange(1, len(trained.lipschitz) + 1), trained.lipschitz, ".-", color=COLOURS["measured"])
        top.axvline(knee(trained.lipschitz), color=COLOURS["paper"], linestyle="--", label="knee")
        top.set(title=f"{training} readings", xlabel="Lags", ylabel="Lipschitz index", yscale="log")
        for lags, errors in trained.lstm_errors.items():
            bottom.plot(STEP_MIN * np.arange(1, OUTPUTS + 1), errors, label=f"{lags} lags")
        bottom.set(xlabel="Horizon (min)", ylabel="LSTM validation RMSE (mg/dL)")
    for panel in panels:
        panel.legend(frameon=False, fontsize="small")
    return Plot("lags", "How many past readings help (the paper's Figures 4 and 8)", figure)


def errors(pooled: pd.DataFrame) -> Plot:
    figure = _by_horizon(pooled["rmse"], "RMSE (mg/dL)")
    return Plot("rmse", "Error by horizon, after smoothed and after raw training (the paper's Figure 9)", figure)


def errors_in_percent(pooled: pd.DataFrame) -> Plot:
    figure = _by_horizon(pooled["percent"], "RMSE (% of the reading)")
    for panel in figure.axes:
        panel.axhspan(0, _ACCEPTABLE_PERCENT, color=_ZONE_COLOURS[0], alpha=0.12, linewidth=0)
    title = f"Error in percent, with the paper's limit of {_ACCEPTABLE_PERCENT}% in green (its Figure 10)"
    return Plot("rmse_percent", title, figure)


def _by_horizon(scores: pd.Series, y_label: str) -> Figure:
    figure, panels = new_figure(2, 2)
    for panel, condition in zip(panels, (PROSPECTIVE, PUBLISHED, PUBLISHED_RAW, LEAKED), strict=True):
        for model, line in scores.xs(condition).groupby("model", sort=False):
            panel.plot(HORIZONS_MIN, line.to_numpy(), ".-", label=model, color=_MODEL_COLOURS[str(model)])
        panel.set(title=condition, xlabel="Horizon (min)", ylabel=y_label, xticks=HORIZONS_MIN, ylim=(0, None))
    legend_below(figure)
    return figure


def example(tested: Tested) -> Plot:
    figure, panels = new_figure(2, share_y=True)
    live = tested.trials[PROSPECTIVE]
    for panel, horizon in zip(panels, (30, 60), strict=True):
        column = HORIZONS_MIN.index(horizon)
        lines = [("measured", COLOURS["measured"], live.origins, live.actual)]
        lines += [
            (name, colour, tested.trials[name].origins, tested.trials[name].forecasts[LSTM])
            for name, colour in _SHOWN.items()
        ]
        for label, colour, origins, values in lines:
            since = origins - live.origins[0]
            shown = (since >= 0) & (since < _EXAMPLE_MIN)
            panel.plot(since[shown] / 60, values[shown, column], ".", markersize=4, color=colour, label=label)
        panel.set(title=f"{horizon} min ahead", xlabel="Hours", ylabel="Glucose (mg/dL)")
    panels[0].legend(frameon=False, fontsize="small")
    return Plot("example", "The LSTM's forecasts for the first test patient (the paper's Figure 11)", figure)


def clarke_grids(tested: Sequence[Tested]) -> Plot:
    figure, panels = new_figure(len(_SHOWN), 2)
    regions = clarke_zones(*np.meshgrid(_GRID_MGDL, _GRID_MGDL))
    for panel, (horizon, condition) in zip(panels, product((30, 60), _SHOWN), strict=True):
        actual, forecast = pairs(tested, condition, LSTM, horizon)
        shown = slice(None, None, 1 + len(actual) // _MOST_POINTS)
        panel.contourf(_GRID_MGDL, _GRID_MGDL, regions, np.arange(6) - 0.5, colors=_ZONE_COLOURS, alpha=0.2)
        panel.plot(actual[shown], forecast[shown], ".", markersize=1.5, color=COLOURS["measured"])
        panel.set(title=f"{horizon} min, {condition}", xlabel="Target (mg/dL)", ylabel="Forecast (mg/dL)")
    title = "The LSTM on Clarke's grid: A green, B blue, C yellow, D red, E grey (the paper's Figure 13)"
    return Plot("clarke", title, figure)
