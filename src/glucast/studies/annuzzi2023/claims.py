"""The paper's claims and our own tests, put to our results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from glucast.studies.annuzzi2023.experiments import CAUSAL, LINEAR, MAIN, PROTOCOLS, Experiment
from glucast.studies.annuzzi2023.results import PAPER, Results
from glucast.studies.annuzzi2023.samples import EVERYTHING, HORIZONS_MIN, ONE_NUTRIENT, Filter
from glucast.studies.findings import Claim, Verdict
from glucast.studies.verdicts import Condition, judge, judge_all, lower, no_lower, reaches
from glucast.vocabulary.units import Floats

_NUTRIENTS = tuple(ONE_NUTRIENT)


def claims(results: Results) -> list[Claim]:
    def accuracy(at_meals: bool, way: Filter) -> Verdict:
        return judge(reaches(results.by_run(Experiment(at_meals, False, way), 30), PAPER[at_meals, False][30]))

    def beside_glucose_alone(
        compare: Callable[[Floats, Floats], Condition], pooled: bool, scenarios: Sequence[str], *horizons: int
    ) -> Callable[[Filter], Verdict]:
        def verdict(way: Filter) -> Verdict:
            errors = partial(results.by_run, Experiment(True, pooled, way))
            cases = product(scenarios, horizons)
            return judge_all({f"{name} at {h} min": compare(errors(h, name), errors(h)) for name, h in cases})

        return verdict

    def one_beats_all(way: Filter) -> Verdict:
        errors = partial(results.by_run, Experiment(True, False, way), 60)
        return judge(lower(np.mean([*map(errors, _NUTRIENTS)], axis=0), errors(EVERYTHING)))

    judges: dict[str, Callable[[Filter], Verdict]] = {
        "From glucose alone, a patient's own network has an RMSE of 8.3 mg/dL at 30 min": partial(accuracy, False),
        "At meals it has an RMSE of 8.7 mg/dL at 30 min": partial(accuracy, True),
        "Within a patient, no nutrient helps at 15 min": beside_glucose_alone(no_lower, False, _NUTRIENTS, 15),
        "Carbohydrate, protein and fibre each help at 30 min": beside_glucose_alone(lower, False, _NUTRIENTS[:3], 30),
        "Every nutrient helps at 45 and 60 min": beside_glucose_alone(lower, False, _NUTRIENTS, 45, 60),
        "One nutrient at a time does better at 60 min than all together": one_beats_all,
        "With patients pooled, no nutrient helps": beside_glucose_alone(no_lower, True, _NUTRIENTS, *HORIZONS_MIN),
    }
    return [Claim(text, *map(verdict, PROTOCOLS.values())) for text, verdict in judges.items()]


def own_claims(results: Results) -> list[Claim]:
    """All are of a patient's own network, from glucose alone at 30 minutes."""

    def beats(model: str, experiment: Experiment) -> Verdict:
        return judge(lower(results.by_run(experiment, 30), results.by_run(experiment, 30, model)))

    both = [Experiment(False, False, way) for way in PROTOCOLS.values()]
    unfiltered = judge(lower(results.by_run(MAIN, 30), results.by_run(CAUSAL, 30)))
    return [
        Claim("At 30 min, the network beats persistence", *(beats("persistence", each) for each in both)),
        Claim("It beats a linear model of the same inputs", *(beats(LINEAR, each) for each in both)),
        Claim("It beats ridge", None, beats("ridge", MAIN)),
        Claim("It does better on raw readings than behind a causal filter", None, unfiltered),
    ]
