"""What forgetting a patient would take, in words, and doing it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from glucast.errors import GlucastError
from glucast.forget.past import Scrub, erase_past, survey
from glucast.forget.present import Holdings, erase_present, holdings_of
from glucast.nightly.cache import locked_repo
from glucast.validation.clean import COPIED
from glucast.validation.quality import load_quality
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run
from glucast.workspace.storage import subfolders


@dataclass(frozen=True)
class Outcome:
    failed: list[str]  # remotes that are due another try
    beyond_reach: list[str]


@dataclass(frozen=True)
class Plan:
    workspace: Workspace
    holdings: Holdings
    scrubs: dict[str, Scrub]
    unreached: list[str]

    def what_goes(self) -> Iterator[str]:
        holdings = self.holdings
        if folder := holdings.source_folder:
            yield (
                f"the link {self._short(folder)}"
                if folder.is_symlink()
                else f"{self._short(folder)}, with all their raw files"
            )
        yield from map(self._short, holdings.paths)
        yield "their rows in the shared results, the report, the history of nights and the kept live forecasts"
        for place, scrub in self.scrubs.items():
            yield f"{len(scrub.doomed):,} files of past nights in {place}"
        if holdings.populations and not holdings.is_the_last:
            yield "on the next night, other patients' versions that have learnt from them, once they are replaced"

    def carry_out(self) -> Outcome:
        beyond_reach = list(self._raw_files_left())
        nights, unwritten = erase_past(self.workspace, self.scrubs)
        erase_present(self.workspace, self.holdings)
        if not self.holdings.is_the_last:
            beyond_reach.append(
                "what population models have learnt from them: the next night retrains those, and past nights' "
                "stay until `glucast prune`"
            )
        if self.workspace.own_base.is_dir() or self.workspace.settings.train.base:
            beyond_reach.append(
                "what your own base model may have learnt from them: run `dvc repro pipelines/base/dvc.yaml`"
            )
        if nights:
            beyond_reach.append(
                f"copies of the {len(nights)} changed night tags that you have pushed: "
                "`git push --force origin 'refs/tags/night-*'`. Your own commits still name the erased files"
            )
        beyond_reach += [
            "their id in Git history if you have committed it, in Prefect's logs (.glucast/prefect) and in webhooks",
            "backups, a remote's own old versions, clones, restored nights, and reports that you have passed on",
        ]
        return Outcome(self.unreached + unwritten, beyond_reach)

    def _raw_files_left(self) -> Iterator[str]:
        for record in load_quality(self.workspace.validation):
            if f"{COPIED} {self.holdings.patient}" in record.set_aside.get("glucose", {}):
                yield f"a copy of their trace in the files of {record.patient}, which then counts as theirs"
        about, folder = self.holdings.about, self.holdings.source_folder
        if about and not folder:
            files = "".join(f"\n    data/raw/{about.source}/{name}" for name in about.files)
            yield f"these raw files, in a source that others share. Ingest skips the patient from now on:{files}"
        elif folder:
            links = [folder] if folder.is_symlink() else [path for path in folder.rglob("*") if path.is_symlink()]
            yield from (f"{link.resolve()}, which {self._short(link)} led to" for link in links)

    def _short(self, path: Path) -> str:
        return path.relative_to(self.workspace.root).as_posix()


@contextmanager
def plan_to_forget(workspace: Workspace, patient: str) -> Iterator[Plan]:
    """No night and no DVC command can start while the plan is open. The patient may be left only in past nights."""
    if Path(patient).name != patient or patient.startswith((".", "_")) or not patient:
        raise _unknown(workspace, patient)
    with only_run(workspace), locked_repo(workspace) as repo:
        holdings = holdings_of(workspace, patient)
        scrubs, unreached = survey(workspace, repo, patient, holdings.is_the_last)
        if not (holdings.about or holdings.paths or any(scrub.doomed for scrub in scrubs.values())):
            raise (
                GlucastError(f"{patient} may be left only in {unreached[0]}.")
                if unreached
                else _unknown(workspace, patient)
            )
        yield Plan(workspace, holdings, scrubs, unreached)


def _unknown(workspace: Workspace, patient: str) -> GlucastError:
    close = get_close_matches(patient, subfolders(workspace.ingested))
    remedy = f"did you mean {' or '.join(close)}?" if close else "`glucast models` lists the patients."
    return GlucastError(f"Neither the workspace nor its past nights hold a patient {patient!r}: {remedy}")
