"""A family's search goes on in rounds, one for each cohort. Each is an Optuna study in models/studies/searches.db.

A round starts from the last one's winner, the incumbent. Its rows are new, so errors compare only through the
incumbent's: each round has a level, which is its incumbent's error over that of the first.
"""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import optuna
from optuna.trial import FrozenTrial, TrialState

from glucast.errors import GlucastError
from glucast.tuning.space import Params, Space
from glucast.tuning.trial import SETTINGS, Task
from glucast.workspace.storage import atomic_folder, recover

FORMAT_VERSION = 2  # format 1 kept one round, in narrow spaces, in a file named by its key: it is dropped
_FILE = "searches.db"
_ROUNDS_KEPT = 60
_FINALISTS, SEEDS = 3, 2
_LEAST_GAIN = 0.001  # a smaller share of the error is not worth new models


def is_clear_win(challenger: Sequence[float], incumbent: Sequence[float]) -> bool:
    """Whether its worst seed beats the incumbent's best, by over half of what the seeds of either differ by."""
    noise = max(max(errors) - min(errors) for errors in (challenger, incumbent))
    return min(incumbent) - max(challenger) > max(noise / 2, _LEAST_GAIN * min(incumbent))


class Round:
    def __init__(self, study: optuna.Study) -> None:
        self.study, about = study, study.user_attrs
        self.won_by: int | None = about.get("won_by")  # a trial's number, once the round is over; 0 is the incumbent
        self.in_full = {int(number): errors for number, errors in about.get("in_full", {}).items()}  # an error a seed
        self.start = about.get("start", {})  # `defaults`, `incumbent`, `level` and `number`

    @property
    def winner(self) -> FrozenTrial:
        return self.study.trials[self.won_by or 0]

    def contenders(self, trials: int, seeds: int) -> list[int]:
        """Those of its first `trials` that are clearly ahead of the incumbent once `seeds` have been run in full."""
        first, *others = self.study.trials[:trials]
        ahead = [t for t in others if t.state == TrialState.COMPLETE and is_clear_win(t.values, first.values)]
        numbers = [trial.number for trial in sorted(ahead, key=lambda trial: trial.values)[:_FINALISTS]]
        for seed in range(1, seeds + 1):
            best = sorted(numbers, key=lambda number: self.in_full[number][0])[:1]
            numbers = [number for number in best if is_clear_win(self.in_full[number][:seed], self.in_full[0][:seed])]
        return numbers

    def add_in_full(self, number: int, error: float) -> None:
        self.in_full.setdefault(number, []).append(error)
        self.study.set_user_attr("in_full", self.in_full)

    def conclude(self, trials: int) -> None:
        self.won_by = max(self.contenders(trials, SEEDS), default=0)
        self.study.set_user_attr("won_by", self.won_by)

    def levels(self) -> list[tuple[Params, float]]:
        """Of its trials. One that was pruned is set against the incumbent at the same step."""
        first, levels = self.study.trials[0], []
        for trial in self.study.trials:
            if trial.state == TrialState.COMPLETE:
                share = trial.values[0] / first.values[0]
            else:
                share = (
                    trial.intermediate_values[trial.last_step or 0] / first.intermediate_values[trial.last_step or 0]
                )
            levels.append((trial.user_attrs[SETTINGS], self.start["level"] * share))
        return levels


@dataclass(frozen=True)
class Search:
    """One family's."""

    family: str
    space: Space
    round: Round
    remembered: list[tuple[Params, float]]  # earlier rounds' trials, and their levels

    def task(self, number: int, earlier: int) -> Task:
        trials, start = self.round.study.trials[:earlier], self.round.start
        unit = trials[0].values[0] / start["level"] if trials else 1.0
        remembered = [(settings, level * unit) for settings, level in self.remembered]
        return Task(self.family, self.space, start["incumbent"], number, trials, remembered)


class Searches:
    def __init__(self, folder: Path) -> None:
        """A new database is set up aside, as that is not atomic."""
        recover(folder.parent)
        if not (folder / _FILE).exists():
            with atomic_folder(folder) as empty:
                _storage(empty / _FILE).engine.dispose()
        self._storage = _storage(folder / _FILE)

    def close(self) -> None:
        self._storage.engine.dispose()

    def open(self, family: str, key: str, space: Space, defaults: Params) -> Search:
        """The round of that key, begun if need be. New defaults start the search afresh."""
        names = [name for name in optuna.get_all_study_names(self._storage) if name.startswith(f"{family}/")]
        rounds = {name: Round(optuna.load_study(study_name=name, storage=self._storage)) for name in names}
        if any(each.start.get("format_version", 0) > FORMAT_VERSION for each in rounds.values()):
            raise GlucastError("models/studies holds searches of a later glucast: upgrade glucast, or delete it.")
        own = rounds.pop(f"{family}/{key}", None)
        ends_at = own.start["number"] if own and own.start else math.inf
        done = [each for each in rounds.values() if each.won_by is not None and each.start["defaults"] == defaults]
        done = sorted((each for each in done if each.start["number"] < ends_at), key=lambda each: each.start["number"])
        if own is None or not own.start:
            study = optuna.create_study(storage=self._storage, study_name=f"{family}/{key}", load_if_exists=True)
            incumbent, level = done[-1].levels()[done[-1].winner.number] if done else (defaults, 1.0)
            number = 1 + max((each.start.get("number", 0) for each in rounds.values()), default=0)
            start = {"defaults": defaults, "incumbent": defaults | incumbent, "level": level, "number": number}
            study.set_user_attr("start", start | {"format_version": FORMAT_VERSION})
            own = Round(study)
            for name in sorted(rounds, key=lambda name: rounds[name].start.get("number", 0))[:-_ROUNDS_KEPT]:
                optuna.delete_study(study_name=name, storage=self._storage)
        return Search(family, space, own, [level for each in done[-_ROUNDS_KEPT:] for level in each.levels()])


def _storage(path: Path) -> optuna.storages.RDBStorage:
    # A creator, because a workspace's path may hold characters that mean something in a URL.
    return optuna.storages.RDBStorage("sqlite:///searches", engine_kwargs={"creator": partial(sqlite3.connect, path)})
