"""The paper's figures, redone."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from glucast.studies.findings import Plot
from glucast.studies.martinez2021 import paper
from glucast.studies.martinez2021.curves import Events
from glucast.studies.martinez2021.inputs import BEST_IN_PAPER, CURVES, EXPERIMENTS, HORIZON_MIN
from glucast.studies.martinez2021.protocols import Outcome
from glucast.studies.martinez2021.scores import UNIT, Scores
from glucast.studies.plots import COLOURS, new_figure
from glucast.vocabulary.units import MGDL_PER_MMOL

_LABELS = [name.replace(" without activity", "\nno act.") for name in EXPERIMENTS]
_STYLES = ("-", "--", ":")
_TRACE_MIN = 24 * 60


def experiments_plot(scores: Mapping[str, Scores]) -> Plot:
    figure, panels = new_figure(columns=2, share_y=True)
    for panel, (protocol, each) in zip(panels, scores.items(), strict=True):
        errors, box = [each.runs[name] for name in EXPERIMENTS], {"facecolor": COLOURS[protocol], "alpha": 0.6}
        panel.boxplot(errors, tick_labels=_LABELS, patch_artist=True, boxprops=box, medianprops={"color": "black"})
        papers = [paper.RMSE_MMOL[name] for name in EXPERIMENTS]
        panel.plot(np.arange(len(papers)) + 1.38, papers, "D", ms=4, color=COLOURS["measured"], label="paper's mean")
        panel.axhline(each.mean["persistence"], color=COLOURS["persistence"], ls="--", label="persistence")
        panel.set(title=protocol.capitalize(), xlabel="Experiment")
    panels[0].set(ylabel=f"RMSE ({UNIT})", ylim=(0, None))
    panels[0].legend(frameon=False, fontsize="small")
    return Plot("experiments", "Error of each patient's runs, by experiment (Figures 11 and 20)", figure)


def patients_plot(scores: Mapping[str, Scores]) -> Plot:
    figure, panels = new_figure(columns=2)
    for panel, (protocol, each) in zip(panels, scores.items(), strict=True):
        for place, (name, errors) in enumerate(each.patients.iterrows()):
            marker, label = "osv^D*"[place % 6], f" {name}".replace("$", r"\$")  # a name is never a formula
            panel.plot(_LABELS, errors[list(EXPERIMENTS)].to_numpy(), marker=marker, lw=0.6, label=label)
        panel.set(title=protocol.capitalize(), xlabel="Experiment", ylabel=f"RMSE ({UNIT})")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize="small")
    return Plot("patients", "Mean error of each patient, by experiment (Figures 19 and 21)", figure)


def forecasts_plot(outcomes: Sequence[Outcome]) -> Plot:
    """One run of one patient under each protocol."""
    figure, panels = new_figure(columns=2, share_y=True)
    for panel, outcome in zip(panels, outcomes, strict=True):
        _draw_last_day(panel, outcome)
    panels[0].set_ylabel(f"Glucose ({UNIT})")
    title = f"Experiment {BEST_IN_PAPER} on {outcomes[0].task.patient.name}: the last day of test windows (Figure 10)"
    return Plot("forecasts", title, figure)


def curves_plot() -> Plot:
    figure, (fast, slow, food) = new_figure(columns=3)
    for panel, kind, hours in ((fast, "fast", 6), (slow, "slow", 19)):
        at = np.arange(hours * 60.0)
        shapes = {name: curve for name, (of, curve) in CURVES.items() if of == kind and not name.endswith("raw")}
        for (name, curve), style in zip(shapes.items(), _STYLES, strict=False):
            panel.plot(at / 60, curve(Events(np.zeros(1), np.ones(1)), at), style, label=name.split()[1])
        panel.set_title(f"1 U of {kind} insulin")
    at = np.arange(270.0)
    for kcal, style in zip((400, 700, 1000), _STYLES, strict=True):
        meal = Events(np.zeros(1), np.full(1, float(kcal)))
        food.plot(at / 60, CURVES["food exponential"][1](meal, at), style, label=f"{kcal} kcal")
    food.set_title("A meal")
    fast.set_ylabel("Input to the network")
    for panel in (fast, slow, food):
        panel.set_xlabel("Hours since")
        panel.legend(frameon=False, fontsize="small")
    return Plot("curves", "The absorption curves (Figures 4 to 7)", figure)


def _draw_last_day(panel: Axes, outcome: Outcome) -> None:
    patient, protocol = outcome.task.patient, outcome.task.protocol
    due = patient.origins[outcome.rows] + HORIZON_MIN
    start = due[due >= due[-1] - _TRACE_MIN][0]
    read = (patient.origins >= start) & (patient.origins <= due[-1])
    hours, measured = (patient.origins[read] - start) / 60, patient.mgdl[read] / MGDL_PER_MMOL
    panel.plot(hours, measured, ".", ms=2, color=COLOURS["measured"], label="measured")
    forecasts = outcome.forecasts_mgdl[due >= start, list(EXPERIMENTS).index(BEST_IN_PAPER)] / MGDL_PER_MMOL
    panel.plot((due[due >= start] - start) / 60, forecasts, "x", ms=4, color=COLOURS[protocol], label="forecast")
    panel.set(title=protocol.capitalize(), xlabel="Hours")
    panel.legend(frameon=False, fontsize="small")
