"""A log's rows by their minutes from one noon."""

from datetime import UTC, datetime, timedelta

from glucast.features.delivery import pump_basal
from glucast.vocabulary.rows import Rows

NOON = datetime(2024, 5, 14, 10, tzinfo=UTC)  # in Berlin


def at(minute):
    return NOON + timedelta(minutes=minute)


def minute(time):
    return round((time - NOON).total_seconds() / 60)


def rates(log):
    rows = log.insulin[log.insulin["kind"] == "basal_rate"]
    return [(minute(row.time), row.rate_u_h) for row in rows.itertuples()]


def doses(log):
    rows = log.insulin[log.insulin["kind"] != "basal_rate"].fillna(0)
    return [(minute(row.time), row.kind, row.units, row.duration_min) for row in rows.itertuples()]


def readings(log):
    return list(zip(log.glucose["mgdl"].round(), log.glucose["at_limit"], strict=True))


def meals(log):
    return [(minute(row.time), row.carbs_g) for row in log.meals.itertuples()]


def basal_u(log, start, end):
    """The basal insulin that forecasts learn of after one minute and up to another."""
    times, units = pump_basal(Rows.of(log.insulin))
    since_noon = (times - NOON.timestamp() / 60).round(3)
    return round(units[(since_noon > start) & (since_noon <= end)].sum(), 3)
