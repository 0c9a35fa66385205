"""What a study declares, and what it is given when it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from glucast.running.executor import Executor
from glucast.studies.findings import Findings
from glucast.studies.patients import Patient
from glucast.workspace.settings import Section

BudgetT = TypeVar("BudgetT", bound=Section)


class StudySettings(Section, Generic[BudgetT]):
    """A study's `params.yaml`. Subclass it for settings that do not depend on the budget."""

    full_budget: bool = False
    patients: tuple[str, ...] = ()  # names or patterns; none means everyone suitable
    default: BudgetT
    full: BudgetT

    @property
    def budget(self) -> BudgetT:
        return self.full if self.full_budget else self.default


SettingsT = TypeVar("SettingsT", bound=StudySettings[Any])


@dataclass(frozen=True)
class Run(Generic[SettingsT]):
    settings: SettingsT
    patients: list[Patient]  # the suitable ones, by name
    seed: int
    executor: Executor


@dataclass(frozen=True)
class Study(Generic[SettingsT]):
    title: str
    citation: str
    settings: type[SettingsT]
    needs: str  # ends the sentence "The study needs ..."
    lacks: Callable[[Patient], str | None]  # why a patient does not suit, such as "no meals logged"
    run: Callable[[Run[SettingsT]], Findings]
    min_patients: int = 1
    # Of the suitable patients, those whom these settings leave no room for, each with the reason.
    passes_over: Callable[[SettingsT, list[Patient]], dict[str, str]] | None = None
