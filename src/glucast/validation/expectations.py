"""Great Expectations suites made from the row rules, and their Data Docs pages."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView

from glucast.validation.rules import RULES
from glucast.vocabulary.logs import PatientLog

AS_INGESTED = "glucose_as_ingested"
# With fewer possible values than this the file was misread, and those that look possible are wrong too.
_FEWEST_POSSIBLE = 0.5


def check_patient(ingested: PatientLog, clean: PatientLog, folder: Path) -> dict[str, list[str]]:
    """Runs a suite on each table that has rows and writes its page into `folder`. Returns each suite's failures."""
    tables = {AS_INGESTED: ingested.glucose} | {name: table for name, table in clean.tables.items() if len(table)}
    failures = {}
    for name, table in tables.items():
        result = _batches().get_batch({"dataframe": _comparable(table)}).validate(suite(name))
        # The pages do not escape what they are given.
        result.meta["run_id"] = {"run_name": re.sub(r"[^\w.-]", "_", clean.patient), "run_time": None}
        result.meta["expectation_suite_name"] = name
        page = DefaultJinjaPageView().render(ValidationResultsPageRenderer().render(result), show_how_to_buttons=False)
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
        failures[name] = [_describe(each.expectation_config) for each in result.results if not each.success]
    return failures


def suite(name: str) -> gx.ExpectationSuite:
    _batches()  # a suite needs a context to exist
    if name == AS_INGESTED:
        return gx.ExpectationSuite(name, [_between("mgdl", RULES["glucose"].ranges["mgdl"], _FEWEST_POSSIBLE)])
    rules = RULES[name]
    expectations = [
        expect.ExpectColumnValuesToNotBeNull(column="time"),
        expect.ExpectColumnValuesToBeIncreasing(column="time", strictly=rules.unique == ("time",)),
        *(_between(column, limits) for column, limits in rules.ranges.items()),
    ]
    if len(rules.unique) > 1:
        expectations.append(expect.ExpectCompoundColumnsToBeUnique(column_list=list(rules.unique)))
    if len(rules.needs_one_of) == 1:
        expectations.append(expect.ExpectColumnValuesToNotBeNull(column=rules.needs_one_of[0]))
    if rules.kinds:
        expectations.append(expect.ExpectColumnValuesToBeInSet(column="kind", value_set=list(rules.kinds)))
    return gx.ExpectationSuite(name, expectations)


def _between(column: str, limits: tuple[float, float], mostly: float = 1.0) -> expect.Expectation:
    return expect.ExpectColumnValuesToBeBetween(column=column, min_value=limits[0], max_value=limits[1], mostly=mostly)


def _comparable(table: pd.DataFrame) -> pd.DataFrame:
    """Times as numbers, which the order check needs, and users' text as codes, so that none reaches a page."""
    table = table.assign(time=pd.DatetimeIndex(table["time"]).asi8)
    return table.assign(name=pd.factorize(table["name"])[0]) if "name" in table else table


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
