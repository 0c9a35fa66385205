"""Great Expectations suites made from the row rules, and their Data Docs pages."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect
import numpy as np
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView

from glucast.validation.rules import RULES
from glucast.vocabulary.logs import PatientLog, minutes

AS_INGESTED = "glucose_as_ingested"  # a row a patient
# With fewer possible values than this the file was misread, and those that look possible are wrong too.
_FEWEST_POSSIBLE = 0.5


def comparable(log: PatientLog, number: int) -> dict[str, pd.DataFrame]:
    """A clean log's tables that have rows, in a shape that can be joined to other patients'.

    Users' text becomes codes, so that none reaches a page.
    """
    tables = {}
    for name, table in log.tables.items():
        if len(table):
            times = np.where(table["time"].isna(), np.nan, minutes(table["time"]))
            named = {"name": pd.factorize(table["name"])[0]} if "name" in table else {}
            tables[name] = table.assign(
                patient=number, time=times, step_min=np.diff(times, prepend=times[0] - 1), **named
            )
    return tables


def check(tables: Mapping[str, pd.DataFrame], folder: Path) -> dict[str, list[str]]:
    """Runs each table's suite and writes its page into `folder`. Returns each suite's failures."""
    failures = {}
    for name, table in tables.items():
        result = _batches().get_batch({"dataframe": table}).validate(suite(name))
        result.meta["run_id"] = {"run_name": f"{table['patient'].nunique()}_patients", "run_time": None}
        result.meta["expectation_suite_name"] = name
        page = DefaultJinjaPageView().render(ValidationResultsPageRenderer().render(result), show_how_to_buttons=False)
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
        failures[name] = [_describe(each.expectation_config) for each in result.results if not each.success]
    return failures


def suite(name: str) -> gx.ExpectationSuite:
    _batches()  # a suite needs a context to exist
    if name == AS_INGESTED:
        return gx.ExpectationSuite(name, [_between("possible_share", (_FEWEST_POSSIBLE, 1))])
    rules = RULES[name]
    expectations = [
        expect.ExpectColumnValuesToNotBeNull(column="time"),
        expect.ExpectColumnValuesToBeBetween(column="step_min", min_value=0, strict_min=rules.unique == ("time",)),
        *(_between(column, limits) for column, limits in rules.ranges.items()),
    ]
    if len(rules.unique) > 1:
        expectations.append(expect.ExpectCompoundColumnsToBeUnique(column_list=["patient", *rules.unique]))
    if len(rules.needs_one_of) == 1:
        expectations.append(expect.ExpectColumnValuesToNotBeNull(column=rules.needs_one_of[0]))
    if rules.kinds:
        expectations.append(expect.ExpectColumnValuesToBeInSet(column="kind", value_set=list(rules.kinds)))
    return gx.ExpectationSuite(name, expectations)


def _between(column: str, limits: tuple[float, float]) -> expect.Expectation:
    return expect.ExpectColumnValuesToBeBetween(column=column, min_value=limits[0], max_value=limits[1])


def _describe(config: Any) -> str:
    return f"{config.type}({config.kwargs.get('column', '')})"


@cache
def _batches() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return (
        context.data_sources.add_pandas("glucast")
        .add_dataframe_asset("table")
        .add_batch_definition_whole_dataframe("all")
    )
