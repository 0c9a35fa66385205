"""The paper's tables, redone under both protocols."""

from __future__ import annotations

from itertools import product
from typing import Any

import pandas as pd

from glucast.studies.annuzzi2023.experiments import CAUSAL, LINEAR, MAIN, PROTOCOLS, Experiment
from glucast.studies.annuzzi2023.results import PAPER, POOLING, Results
from glucast.studies.annuzzi2023.samples import GLUCOSE_ALONE, HORIZONS_MIN, SCENARIOS
from glucast.studies.findings import Headline, Table
from glucast.studies.prospective import BASELINES
from glucast.studies.statistics import mean_sd

_SPREAD = "Mean ± standard deviation over patients, of their means over the runs."


def headlines(results: Results) -> list[Headline]:
    def headline(at_meals: bool, pooled: bool, horizon: int) -> Headline:
        published, prospective = (Experiment(at_meals, pooled, way) for way in PROTOCOLS.values())
        return Headline(
            f"RMSE at {horizon} min, {'at meals' if at_meals else 'at all times'}, {POOLING[pooled]} (mg/dL)",
            PAPER[at_meals, pooled][horizon],
            results.mean(published, horizon),
            *(results.mean(prospective, horizon, model) for model in (GLUCOSE_ALONE, *BASELINES)),
        )

    cases = [(False, False, horizon) for horizon in HORIZONS_MIN] + [(False, True, 30)]
    return [headline(*case) for case in [*cases, (True, False, 30), (True, False, 60), (True, True, 30)]]


def metrics(results: Results, protocol: str) -> dict[str, Any]:
    def errors(at_meals: bool, pooled: bool, model: str, horizons: tuple[int, ...]) -> dict[str, float]:
        experiment = Experiment(at_meals, pooled, PROTOCOLS[protocol])
        return {f"rmse_{horizon}": results.mean(experiment, horizon, model) for horizon in horizons}

    figures: dict[str, Any] = errors(False, False, GLUCOSE_ALONE, HORIZONS_MIN)
    figures["pooled"] = errors(False, True, GLUCOSE_ALONE, (30, 60))
    if protocol == "prospective":
        figures |= {model: errors(False, False, model, (30, 60)) for model in BASELINES}
    if results.has_meals:
        figures["meals"] = {
            f"scenario_{number}": errors(True, False, scenario, (60,)) for number, scenario in enumerate(SCENARIOS, 1)
        }
    return figures


def tables(results: Results) -> list[Table]:
    made = [_glucose_only(results), _filter(results)]
    if results.has_meals:
        made += [_scenarios(results, *case) for case in product(POOLING, PROTOCOLS)] + [_rse(results)]
    return [*made, _by_patient(results), _chosen(results)]


def _spreads(results: Results, experiment: Experiment, model: str, score: str = "rmse") -> dict[str, str]:
    decimals = 3 if score == "rse" else 2
    return {f"{h} min": mean_sd(results.by_patient(experiment, h, model, score), decimals) for h in HORIZONS_MIN}


def _glucose_only(results: Results) -> Table:
    rows = []
    for pooled, networks in POOLING.items():
        published, prospective = (Experiment(False, pooled, way) for way in PROTOCOLS.values())
        lines = {
            "paper": {f"{horizon} min": f"{error:.2f}" for horizon, error in PAPER[False, pooled].items()},
            "as published": _spreads(results, published, GLUCOSE_ALONE),
            "prospective": _spreads(results, prospective, GLUCOSE_ALONE),
            **{model: _spreads(results, prospective, model) for model in BASELINES},
        }
        rows += [{"Networks": networks, "Result": name, **line} for name, line in lines.items()]
    return Table("glucose-only", "RMSE from glucose alone, mg/dL (the paper's Table 2)", pd.DataFrame(rows), _SPREAD)


def _filter(results: Results) -> Table:
    ways = {
        "centred, on inputs and targets (as published)": Experiment(False, False, "centred"),
        "causal, on inputs (our control)": CAUSAL,
        "none (prospective)": MAIN,
    }
    models = {"the network": GLUCOSE_ALONE, "a linear model of the same inputs": LINEAR, "persistence": "persistence"}
    rows = [
        {"Filter": way, "Model": name, **_spreads(results, experiment, model)}
        for (way, experiment), (name, model) in product(ways.items(), models.items())
    ]
    note = "Within patient. If a linear model gains as much from the centred filter, the gain is not the network's."
    return Table("filter", "What the filter does to RMSE, mg/dL", pd.DataFrame(rows), note)


def _scenarios(results: Results, pooled: bool, protocol: str) -> Table:
    experiment = Experiment(True, pooled, PROTOCOLS[protocol])
    rows = []
    for model in (*SCENARIOS, *(BASELINES if experiment.prospective else ())):
        row: dict[str, Any] = {"Scenario": model}
        for horizon, (column, spread) in zip(HORIZONS_MIN, _spreads(results, experiment, model).items(), strict=True):
            row |= {column: spread, f"p {horizon}": results.p(experiment, horizon, model)}
        rows.append(row)
    meals = results.by_patient(experiment, 30, score="rows")
    return Table(
        f"meals-{POOLING[pooled]}-{protocol}".replace(" ", "-"),
        f"RMSE at meals, {POOLING[pooled]}, {protocol}, mg/dL (the paper's Table {5 if pooled else 4})",
        pd.DataFrame(rows),
        f"{meals.sum():.0f} test meals. {_SPREAD} "
        "Each p is from a paired t-test against scenario 1, not adjusted for the number of tests.",
    )


def _rse(results: Results) -> Table:
    rows = [
        {"Protocol": protocol, "Networks": POOLING[pooled], "Scenario": scenario}
        | _spreads(results, Experiment(True, pooled, PROTOCOLS[protocol]), scenario, "rse")
        for protocol, pooled, scenario in product(PROTOCOLS, POOLING, SCENARIOS)
    ]
    return Table("meals-rse", "Relative squared error at meals (the paper's Table 6)", pd.DataFrame(rows), _SPREAD)


def _by_patient(results: Results) -> Table:
    columns: dict[str, Any] = {"Patient": sorted(results.outcomes[MAIN].scores["patient"].unique())}
    for protocol, way in PROTOCOLS.items():
        columns[protocol.capitalize()] = results.by_patient(Experiment(False, False, way), 30)
    columns |= {model.capitalize(): results.by_patient(MAIN, 30, model) for model in BASELINES}
    return Table("patients", "Each patient's RMSE at 30 min from glucose alone, mg/dL", pd.DataFrame(columns))


def _chosen(results: Results) -> Table:
    chosen = pd.concat(
        outcome.chosen.assign(protocol="Prospective" if experiment.prospective else "As published")
        for experiment, outcome in results.outcomes.items()
    )
    rows = chosen.value_counts().unstack("protocol", fill_value=0).reset_index().astype({"learning_rate": str})
    rows = rows.rename(columns=lambda name: name.replace("_", " ").capitalize())
    return Table("grid-search", "How many networks chose each point of the grid (the paper's Table 1)", rows)
