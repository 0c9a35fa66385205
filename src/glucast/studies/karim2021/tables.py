"""The paper's tables, redone under both protocols."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from glucast.studies.findings import Headline, Table
from glucast.studies.karim2021.experiments import (
    CURVE,
    END,
    HYBRID,
    LAST_HOUR,
    LINEAR,
    MID_TERM_MIN,
    NEW_VERSIONS,
    PROPOSED,
    PROSPECTIVE,
    PROTOCOLS,
    PUBLISHED,
)
from glucast.studies.karim2021.results import PAPER, UNIT, Group, p_value, pooled
from glucast.studies.karim2021.samples import HORIZONS_MIN, VERSIONS
from glucast.studies.karim2021.splits import FOLDS, LIMITED, MAIN
from glucast.studies.prospective import BASELINES
from glucast.vocabulary.units import MGDL_PER_MMOL

_MODELS = {PUBLISHED: (*VERSIONS, HYBRID, "persistence"), PROSPECTIVE: (*VERSIONS, HYBRID, *BASELINES)}
_SCORES = ("rmse", "mae")
_ALL = "all meals"
_IN_UNIT = f"Errors in {UNIT}."
_NOTES = {
    "meals": "The exclusions are those as published. Each meal counts under the first reason that applies.",
    "linear": (
        f"{_IN_UNIT} The network gets AuC in grams, which can saturate its tanh units. A difference between versions "
        "that the linear model does not share comes from the training, not from what the inputs know."
    ),
}


def headlines(groups: Sequence[Group]) -> list[Headline]:
    """Most are for the first group."""

    def headline(group: Group, model: str, horizon: int, span: str = CURVE) -> Headline:
        measure = f"over 0 to {horizon} min" if span == CURVE else f"at {horizon} min alone"
        return Headline(
            f"{model}, RMSE {measure}, {group.name} ({UNIT})",
            PAPER[model][horizon] if span == CURVE and model in PAPER else None,
            pooled(group.patients(PUBLISHED, model, horizon, span)),
            *(pooled(group.patients(PROSPECTIVE, each, horizon, span)) for each in (model, *BASELINES)),
        )

    first, *others = groups
    return [
        headline(first, "ABS", 60),
        *(headline(first, PROPOSED, horizon) for horizon in HORIZONS_MIN),
        headline(first, HYBRID, 180),
        *(headline(first, PROPOSED, horizon, END) for horizon in MID_TERM_MIN),
        *(headline(group, PROPOSED, horizon) for group, horizon in product(others, MID_TERM_MIN)),
    ]


def metrics(group: Group, protocol: str) -> dict[str, Any]:
    """`rmse_120` is the error at that minute in mg/dL, as elsewhere in glucast. The paper pools a curve."""

    def errors(model: str) -> dict[str, float]:
        curves = {f"curve_rmse_{h}_mmol": pooled(group.patients(protocol, model, h)) for h in (60, *MID_TERM_MIN)}
        return curves | {"rmse_120": pooled(group.patients(protocol, model, 120, END)) * MGDL_PER_MMOL}

    return {model: errors(model) for model in _MODELS[protocol]}


def tables(groups: Sequence[Group]) -> list[Table]:
    first, everyone = groups[0], groups[-1]
    made = {
        "meals": ("Meals and exclusions (the paper's Table 2)", _meals(everyone)),
        "versions": ("RMSE and MAE of each version over the whole curve", _versions(groups)),
        "linear": (f"RMSE of the network and of a linear model of the same inputs, {first.name}", _linear(first)),
        "against-abs": (f"AUC-DFB against ABS, {first.name} (the paper's Tables 7 and 8)", _against_abs(first)),
        "variations": (f"What each new input gains, {first.name} (the paper's Table 9)", _variations(first)),
        "folds": (f"Cross-validation of AUC-DFB, {first.name} (the paper's Table 10)", _folds(first)),
        "limited-meals": (f"RMSE after learning from all meals and from 17, {first.name}", _limited(first)),
        **{
            f"patients-{version.lower()}": (
                f"{version} by patient (the paper's Table {number})",
                _patients(everyone, version),
            )
            for number, version in enumerate((PROPOSED, "AUC", "DFB"), 4)
        },
    }
    return [Table(name, title, rows, _NOTES.get(name, _IN_UNIT)) for name, (title, rows) in made.items()]


def _meals(group: Group) -> pd.DataFrame:
    basal = {True: "injections", False: "none logged: DfB is unused"}
    return pd.DataFrame([each.summary | {"Long-acting insulin": basal[each.on_injections]} for each in group.outcomes])


def _pooled_scores(
    group: Group, protocol: str, model: str, horizons: Sequence[int], experiment: str = MAIN
) -> dict[str, float]:
    return {
        f"{score.upper()} {horizon}": pooled(group.patients(protocol, model, horizon, CURVE, experiment), score)
        for score, horizon in product(_SCORES, horizons)
    }


def _versions(groups: Sequence[Group]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Patients": group.name, "Protocol": protocol, "Model": model}
        | _pooled_scores(group, protocol, model, HORIZONS_MIN)
        for group, protocol in product(groups, PROTOCOLS)
        for model in _MODELS[protocol]
    )


def _linear(group: Group) -> pd.DataFrame:
    return pd.DataFrame(
        {"Protocol": protocol, "Version": version}
        | {
            f"{horizon} min, {kind}": pooled(group.patients(protocol, model, horizon))
            for horizon, (kind, model) in product((60, *MID_TERM_MIN), {"network": version, "linear": linear}.items())
        }
        for protocol, (version, linear) in product(PROTOCOLS, LINEAR.items())
    )


def _patients(group: Group, version: str) -> pd.DataFrame:
    parts = []
    for protocol in PROTOCOLS:
        rows = pd.DataFrame(
            {
                f"{score.upper()} {horizon}": group.patients(protocol, version, horizon)[score]
                for score, horizon in product(_SCORES, HORIZONS_MIN)
            }
        )
        rows.loc[_ALL] = pd.Series(_pooled_scores(group, protocol, version, HORIZONS_MIN))
        parts.append(rows)
    return pd.concat(parts, keys=PROTOCOLS, names=["Protocol", "Patient"]).reset_index()


def _gain(ours: pd.DataFrame, theirs: pd.DataFrame, score: str) -> dict[str, float]:
    gain, name = pooled(theirs, score) - pooled(ours, score), score.upper()
    return {f"{name} gain": gain, f"{name} gain %": 100 * gain / pooled(theirs, score)}


def _against_abs(group: Group) -> pd.DataFrame:
    rows = []
    spans = [*product(HORIZONS_MIN, [CURVE]), *product(MID_TERM_MIN, [LAST_HOUR])]
    for protocol, (horizon, span) in product(PROTOCOLS, spans):
        new, old = (group.patients(protocol, model, horizon, span) for model in (PROPOSED, "ABS"))
        rows.append(
            {"Protocol": protocol, "Minutes": f"{0 if span == CURVE else horizon - 60} to {horizon}"}
            | {PROPOSED: pooled(new), "ABS": pooled(old), **_gain(new, old, "rmse"), "p": p_value(new, old)}
        )
    return pd.DataFrame(rows)


def _variations(group: Group) -> pd.DataFrame:
    rows = []
    pairs = [(PROPOSED, "DFB"), (PROPOSED, "AUC"), ("DFB", "AUC")]
    for protocol, pair, horizon in product(PROTOCOLS, pairs, (60, *MID_TERM_MIN)):
        ours, theirs = (group.patients(protocol, model, horizon) for model in pair)
        rows.append(
            {"Protocol": protocol, "Versions": " over ".join(pair), "Minutes": f"0 to {horizon}"}
            | {**_gain(ours, theirs, "mae"), **_gain(ours, theirs, "rmse"), "p": p_value(ours, theirs)}
        )
    return pd.DataFrame(rows)


def _folds(group: Group) -> pd.DataFrame:
    return pd.DataFrame(
        {"Protocol": protocol, "Fold": fold} | _pooled_scores(group, protocol, PROPOSED, MID_TERM_MIN, fold)
        for protocol, fold in product(PROTOCOLS, FOLDS)
    )


def _limited(group: Group) -> pd.DataFrame:
    return pd.DataFrame(
        {"Protocol": protocol, "Version": version}
        | {
            f"{horizon} min, {meals}": pooled(group.patients(protocol, version, horizon, CURVE, experiment))
            for horizon, (meals, experiment) in product(HORIZONS_MIN, {"all": MAIN, "17": LIMITED}.items())
        }
        for protocol, version in product(PROTOCOLS, NEW_VERSIONS)
    )
