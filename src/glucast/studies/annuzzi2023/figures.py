"""The study's figures. The paper's own two are diagrams, so these draw its tables and its filter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from glucast.studies.annuzzi2023.experiments import PROTOCOLS, Experiment
from glucast.studies.annuzzi2023.results import PAPER, POOLING, Results
from glucast.studies.annuzzi2023.samples import HORIZONS_MIN, RECORD_MIN, SCENARIOS
from glucast.studies.annuzzi2023.windows import FILTER_WINDOW, WINDOW, smooth_causal, smooth_centred
from glucast.studies.findings import Plot
from glucast.studies.plots import COLOURS, grouped_bars, new_figure
from glucast.studies.prospective import BASELINES


def figures(results: Results) -> Sequence[Plot]:
    return [_accuracy(results), _leak(), *([_gains(results)] if results.has_meals else [])]


def _accuracy(results: Results) -> Plot:
    figure, panels = new_figure(1 + results.has_meals, share_y=True)
    for at_meals, panel in zip((False, True), panels, strict=False):
        published, prospective = (Experiment(at_meals, False, way) for way in PROTOCOLS.values())
        series = {
            "paper": list(PAPER[at_meals, False].values()),
            "as published": [results.mean(published, horizon) for horizon in HORIZONS_MIN],
            "prospective": [results.mean(prospective, horizon) for horizon in HORIZONS_MIN],
        } | {model: [results.mean(prospective, horizon, model) for horizon in HORIZONS_MIN] for model in BASELINES}
        grouped_bars(panel, [f"{horizon} min" for horizon in HORIZONS_MIN], series, "RMSE (mg/dL)")
        panel.set_title("At meals" if at_meals else "At all times")
    return Plot("accuracy", "A patient's own network, from glucose alone", figure)


def _leak() -> Plot:
    level = np.full(FILTER_WINDOW - 1, 100.0)
    readings = 100 + np.maximum(RECORD_MIN, 0.0)
    figure, (panel,) = new_figure()
    panel.axvspan(RECORD_MIN[0], RECORD_MIN[WINDOW - 1], color="#eeeeee", label="the network's inputs")
    panel.plot(RECORD_MIN, readings, "o", color=COLOURS["measured"], markersize=4, label="readings")
    panel.plot(RECORD_MIN, smooth_centred(readings), color=COLOURS["as published"], label="centred filter")
    panel.plot(RECORD_MIN, smooth_causal(np.r_[level, readings]), color=COLOURS["paper"], label="causal filter")
    panel.set(xlabel="Minutes after the meal", ylabel="Glucose (mg/dL)")
    panel.legend(frameon=False, fontsize="small")
    return Plot("filter", "A made-up meal: the centred filter shows the rise before it has begun", figure)


def _gains(results: Results) -> Plot:
    scenarios = list(SCENARIOS)[1:]
    figure, panels = new_figure(2, share_y=True)
    for (pooled, networks), panel in zip(POOLING.items(), panels, strict=True):
        series = {
            protocol: [results.gain(Experiment(True, pooled, way), 60, scenario) for scenario in scenarios]
            for protocol, way in PROTOCOLS.items()
        }
        grouped_bars(panel, scenarios, series, "Fall in RMSE (mg/dL)")
        panel.axhline(0, color=COLOURS["measured"], linewidth=0.8)
        panel.tick_params("x", labelrotation=30, labelrotation_mode="xtick", labelsize="small")
        panel.set_title(networks.capitalize())
    return Plot("scenarios", "What each scenario gains over glucose alone, 60 minutes after a meal", figure)
