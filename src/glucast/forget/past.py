"""Erases a patient from DVC's cache and remotes, and mends the nights' tags so that the others' data still restores.

It goes by the folders' listings and not by the tags, so it also finds what pruned nights and experiments have left.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import yaml

from glucast.cohort.manifest import MANIFEST_FILE
from glucast.forget.tables import without_patient
from glucast.nightly.cache import FOLDER, Listing, Objects, lock_files
from glucast.nightly.tags import amend_night, git, git_bytes, night_tags
from glucast.running.refresh import FAILURES_FILE
from glucast.training.population import FINAL, HELD_OUT, PRIOR
from glucast.workspace import Workspace
from glucast.workspace.storage import write_bytes

_SHARED_FILES = ("by_patient.parquet", MANIFEST_FILE, "rows.json", FAILURES_FILE)
_POPULATIONS = {FINAL, HELD_OUT, PRIOR}
_LARGEST_TABLE_BYTES = 2**30


@dataclass
class Scrub:
    """What must change in the cache, or in one remote. Making it changes nothing."""

    objects: Objects
    is_remote: bool  # then a failure is noted, and the others go on
    doomed: set[str] = field(default_factory=set)
    files: dict[str, bytes] = field(default_factory=dict)  # shared ones, without the patient, by their present names
    listings: dict[str, Listing] = field(default_factory=dict)  # likewise

    @classmethod
    def of(cls, objects: Objects, patient: str, populations_too: bool, *, is_remote: bool) -> Scrub:
        scrub, theirs, others = cls(objects, is_remote), set[str](), set[str]()
        listings = {name: objects.listing(name) for name in objects.names if name.endswith(FOLDER)}
        for name, listing in listings.items():
            own = _places(listing, patient, populations_too)
            kept = [entry for entry in listing if entry["relpath"].partition("/")[0] not in own]
            shared = [scrub._rewrites(entry["md5"], patient) for entry in kept if entry["relpath"] in _SHARED_FILES]
            theirs.update(entry["md5"] for entry in listing)
            others.update(entry["md5"] for entry in kept)
            if len(kept) < len(listing) or any(shared):
                scrub.listings[name] = kept
        for name in objects.names - theirs - set(listings):  # outputs that are one file, such as the alarms
            if objects.size(name) < _LARGEST_TABLE_BYTES:
                scrub._rewrites(name, patient)
        # A file that someone else has too, such as an empty table, says nothing about the patient.
        scrub.doomed = (theirs - others) & objects.names | set(scrub.files) | set(scrub.listings)
        return scrub

    def add_replacements(self) -> dict[str, str]:
        """Returns the new name of each."""
        names = {name: self.objects.add(content) for name, content in self.files.items()}
        for name, listing in self.listings.items():
            names[name] = self.objects.add_listing(
                [each | {"md5": names.get(each["md5"], each["md5"])} for each in listing]
            )
        return names

    def doom_studies(self, locks: Sequence[bytes]) -> None:
        """A study that forecast the patient has them in its tables and figures too."""
        for stage in (stage for lock in locks if b"glucast study " in lock for stage in _stages(lock).values()):
            outs = {out.get("md5") for out in stage.get("outs", ())} & self.objects.names
            if str(stage.get("cmd")).startswith("glucast study ") and outs & set(self.files):
                inside = (
                    entry["md5"] for name in outs if name.endswith(FOLDER) for entry in self.objects.listing(name)
                )
                self.doomed |= outs | set(inside)

    def _rewrites(self, name: str, patient: str) -> bool:
        if name not in self.files and name in self.objects.names:
            content = self.objects.read(name)
            if (rest := without_patient(content, patient)) != content:
                self.files[name] = rest
        return name in self.files


def survey(workspace: Workspace, repo: Any, patient: str, populations_too: bool) -> tuple[dict[str, Scrub], list[str]]:
    """A scrub for the cache and for each remote, by what to call it, and why any remote could not be read."""
    scrubs, unreached, locks = {}, [], lock_files(workspace)
    scrubs["DVC's cache"] = Scrub.of(Objects(repo.cache.local), patient, populations_too, is_remote=False)
    for name in repo.config["remote"]:
        try:
            scrubs[f"the remote {name}"] = Scrub.of(_remote(repo, name), patient, populations_too, is_remote=True)
        except Exception as error:  # each kind of remote has errors of its own, which may quote a secret
            unreached.append(f"the remote {name} ({type(error).__name__}): run this again when it can be read")
    for scrub in scrubs.values():
        scrub.doom_studies(locks)
    return scrubs, unreached


def erase_past(workspace: Workspace, scrubs: Mapping[str, Scrub]) -> tuple[list[str], list[str]]:
    """Returns the nights that changed, and why any remote did not. Nothing goes until the tags name its replacement."""
    names: dict[str, str] = {}
    failed: dict[str, str] = {}
    for place, scrub in reversed(list(scrubs.items())):  # the cache's names win
        with _noting(failed, place, scrub):
            names |= scrub.add_replacements()
    nights = _amend_locks(workspace, names)
    for place, scrub in scrubs.items():
        with _noting(failed, place, scrub):
            scrub.objects.remove(scrub.doomed)
    return nights, [f"{place} ({cause}): run this again when it can be written" for place, cause in failed.items()]


@contextmanager
def _noting(failed: dict[str, str], place: str, scrub: Scrub) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not scrub.is_remote:
            raise
        failed[place] = type(error).__name__


def _remote(repo: Any, name: str) -> Objects:
    database = repo.cloud.get_remote_odb(name)
    if database.fs.protocol == "local" and not database.fs.exists(repo.config["remote"][name]["url"]):
        raise FileNotFoundError  # as a disk that is not mounted, which would pass for an empty remote
    return Objects(database)


def _places(listing: Listing, patient: str, populations_too: bool) -> set[str]:
    """The names at the top of a store that are the patient's. A page that lists everyone goes with them."""
    top = {entry["relpath"].partition("/")[0] for entry in listing}
    if top >= _POPULATIONS:
        return top if populations_too else set()
    own = top & {patient, f"{patient}.parquet"}
    return own | {"index.html", *(["_population"] if populations_too else [])} if own else set()


def _amend_locks(workspace: Workspace, names: Mapping[str, str]) -> list[str]:
    """The working dvc.lock and each night's. Returns the nights that changed."""
    if (path := workspace.root / "dvc.lock").exists() and (lock := _renamed(path.read_bytes(), names)):
        write_bytes(path, lock)
    changed = []
    for tag in night_tags(workspace):
        has_lock = git(workspace.root, "ls-tree", f"refs/tags/{tag}", "dvc.lock")
        if has_lock and (lock := _renamed(git_bytes(workspace.root, "show", f"refs/tags/{tag}:./dvc.lock"), names)):
            amend_night(workspace, tag, {"dvc.lock": lock})
            changed.append(tag)
    return changed


def _renamed(lock: bytes, names: Mapping[str, str]) -> bytes | None:
    """Only outputs get their new hashes, so that DVC runs the stages that depend on them again."""
    stages = _stages(lock)
    outs = [out for stage in stages.values() for out in stage.get("outs", ()) if out.get("md5") in names]
    for out in outs:
        out["md5"] = names[out["md5"]]
    return yaml.safe_dump({"schema": "2.0", "stages": stages}, sort_keys=False).encode() if outs else None


def _stages(lock: bytes) -> dict[str, Any]:
    with suppress(yaml.YAMLError, TypeError, KeyError):
        return dict(yaml.safe_load(lock)["stages"])
    return {}
