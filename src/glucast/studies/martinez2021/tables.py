"""The paper's tables, redone."""

from collections.abc import Mapping, Sequence

import pandas as pd

from glucast.studies.findings import Table
from glucast.studies.martinez2021 import paper
from glucast.studies.martinez2021.inputs import EXPERIMENTS, events, has_accelerometer
from glucast.studies.martinez2021.protocols import AS_PUBLISHED, PROSPECTIVE, published_rows, split_by_time
from glucast.studies.martinez2021.scores import UNIT, Scores
from glucast.studies.patients import Patient


def experiments_table(scores: Mapping[str, Scores], worn: Scores) -> Table:
    columns = {
        "Fast insulin": {name: each.fast for name, each in EXPERIMENTS.items()},
        "Slow insulin": {name: each.slow for name, each in EXPERIMENTS.items()},
        "Food": {name: each.food for name, each in EXPERIMENTS.items()},
        "Paper": paper.RMSE_MMOL,
        "As published": scores[AS_PUBLISHED].mean,
        "Prospective": scores[PROSPECTIVE].mean,
        "Prospective, device worn": worn.mean,
    }
    rows = pd.DataFrame(columns, worn.mean.index).reset_index(names="Experiment")
    note = (
        "As published, only hours with activity data count, which for a chest belt leaves out the nights. The last "
        f"column scores the prospective forecasts on such hours alone, for the {len(worn.patients)} patients whose "
        "backtest has any."
    )
    return Table("experiments", f"The experiments and their RMSE at 60 minutes, {UNIT} (Table 5)", rows, note)


def protocol_tables(protocol: str, scores: Scores, baselines: pd.DataFrame | None = None) -> list[Table]:
    """`baselines` has a row a patient and a column a further model."""
    stem = protocol.replace(" ", "_")
    summary = scores.summary().loc[list(EXPERIMENTS)].reset_index(names="Experiment")
    patients = scores.patients if baselines is None else scores.patients.join(baselines)
    return [
        Table(
            f"runs_{stem}",
            f"RMSE over the runs, {protocol}, {UNIT} (Tables 6 and 7)",
            summary,
            "Minima and maxima are over each patient's runs.",
        ),
        Table(
            f"patients_{stem}",
            f"RMSE by patient and experiment, {protocol}, {UNIT} (Figure 19)",
            patients.reset_index(names="Patient"),
        ),
    ]


def data_table(patients: Sequence[Patient], max_windows: int) -> Table:
    rows = []
    for patient in patients:
        logged = events(patient)
        training, test = split_by_time(patient, max_windows)
        rows.append(
            {
                "Patient": patient.name,
                "Meal entries": len(logged["food"].times),
                "Fast doses": len(logged["fast"].times),
                "Slow doses": len(logged["slow"].times),
                "Activity": "acceleration" if has_accelerometer(patient) else "steps",
                "Windows, as published": len(published_rows(patient, max_windows)),
                "Prospective: training": len(training),
                "Prospective: backtest": len(test),
                "Entries in the backtest": sum(int(patient.in_backtest(each.times).sum()) for each in logged.values()),
            }
        )
    note = (
        "The paper has 358 to 665 windows a patient. As published, 60% train, 20% are held back and 20% test. Where a "
        "diary of doses and meals ends before the backtest, the prospective protocol cannot show what curves add."
    )
    return Table("data", "The data (Tables 1 and 4)", pd.DataFrame(rows), note)
