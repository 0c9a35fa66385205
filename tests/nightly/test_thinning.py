from datetime import date, timedelta

from glucast.nightly.prune import thinned_out
from glucast.workspace.settings import Settings


def tags(days):
    return [f"night-{date(2025, 1, 1) + timedelta(days=number)}" for number in range(days)]


def kept(days):
    return [tag[11:] for tag in tags(days) if tag not in thinned_out(tags(days), 7)]


def test_nights_are_kept_daily_then_weekly_then_monthly():
    weekly, daily = ["03-10", "03-17", "03-24", "03-31", "04-01"], [f"04-{day:02}" for day in range(3, 11)]
    assert kept(100) == ["01-01", "02-01", "03-01", *weekly, *daily]


def test_a_night_that_was_thinned_is_never_wanted_again():
    assert all(set(kept(days + 1)[:-1]) <= set(kept(days)) for days in range(1, 120))


def test_only_new_workspaces_thin_by_default(clinic):
    assert (Settings().nightly.thin_after_days, clinic.settings.nightly.thin_after_days) == (None, 7)
