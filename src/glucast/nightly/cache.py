"""DVC's cache and remotes as what they are: files named by their MD5, where a `.dir` file lists a folder's.

`dvc gc` loads the dvc.yaml of every past commit, and fails on one that is broken. Lock files alone say what to keep.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from glucast.errors import GlucastError
from glucast.nightly.tags import git, git_bytes
from glucast.workspace import Workspace

FOLDER = ".dir"
Listing = list[dict[str, str]]  # of a folder: `md5` and `relpath`
_LOCK_FILE = re.compile(r"(^|/)(dvc\.lock|[^/]+\.dvc)$")
_HASH = re.compile(rb"\b[0-9a-f]{32}(?:\.dir)?")


class Objects:
    """The cache, or one remote."""

    def __init__(self, database: Any) -> None:
        self._database = database
        self.names: set[str] = set(database.all())

    def read(self, name: str) -> bytes:
        return bytes(self._database.fs.cat_file(self._database.oid_to_path(name)))

    def listing(self, name: str) -> Listing:
        try:
            return list(json.loads(self.read(name)))
        except ValueError:
            raise GlucastError(f"{self._database.oid_to_path(name)} is damaged: delete it, and run again.") from None

    def size(self, name: str) -> int:
        return int(self._database.fs.size(self._database.oid_to_path(name)))

    def add(self, content: bytes, suffix: str = "") -> str:
        name = hashlib.md5(content, usedforsecurity=False).hexdigest() + suffix
        if name not in self.names:
            path = self._database.oid_to_path(name)
            self._database.fs.makedirs(self._database.fs.parent(path), exist_ok=True)
            self._database.fs.put_file(BytesIO(content), path, size=len(content))
            self.names.add(name)
        return name

    def add_listing(self, listing: Listing) -> str:
        return self.add(json.dumps(listing, sort_keys=True).encode(), FOLDER)

    def remove(self, names: Collection[str]) -> None:
        """Listings go last: they are how the rest is found again after a kill."""
        for name in sorted(self.names.intersection(names), key=lambda each: each.endswith(FOLDER)):
            self._database.delete(name)
            self.names.remove(name)


@contextmanager
def locked_repo(workspace: Workspace) -> Iterator[Any]:
    """DVC's own view of the workspace, while no DVC command can add to the cache."""
    from dvc.exceptions import DvcException
    from dvc.lock import LockError
    from dvc.repo import Repo

    try:
        with Repo(str(workspace.root)) as repo, repo.lock:
            yield repo
    except LockError:
        raise GlucastError(f"A DVC command is running in {workspace.root}: try again when it has ended.") from None
    except DvcException as error:
        raise GlucastError(f"DVC failed in {workspace.root} ({error}): mend that and run again.") from None


def lock_files(workspace: Workspace, but_tags: Collection[str] = ()) -> list[bytes]:
    """Those in the working folder, and in every commit that a branch, a tag, a stash or an experiment leads to."""
    root, skipped = workspace.root, {f"refs/tags/{tag}" for tag in but_tags}
    refs = [ref for ref in git(root, "for-each-ref", "--format=%(refname)").split() if ref not in skipped]
    stashed = [
        each for ref in refs if ref.endswith("stash") for each in git(root, "reflog", "--format=%H", ref).split()
    ]
    tips = "".join(f"{each}\n" for each in ("HEAD", *refs, *stashed)).encode()
    listed = git(root, "rev-list", "--objects", "--ignore-missing", "--stdin", given=tips).splitlines()
    blobs = [name for name, _, path in (line.partition(" ") for line in listed) if _LOCK_FILE.search(path)]
    stream, found = (
        BytesIO(git_bytes(root, "cat-file", "--batch", given="".join(f"{each}\n" for each in blobs).encode())),
        [],
    )
    while header := stream.readline():
        found.append(stream.read(int(header.split()[2]) + 1))
    working = git(root, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")
    paths = (root / each for each in working if _LOCK_FILE.search(each))
    return found + [path.read_bytes() for path in paths if path.is_file()]


def collect(workspace: Workspace, but_tags: Collection[str] = ()) -> int:
    """Frees what no lock file names, those of `but_tags` aside. Returns the bytes."""
    with locked_repo(workspace) as repo:
        cache = Objects(repo.cache.local)
        used = {name.decode() for lock in lock_files(workspace, but_tags) for name in _HASH.findall(lock)}
        for name in [each for each in used & cache.names if each.endswith(FOLDER)]:
            used.update(entry["md5"] for entry in cache.listing(name))
        freed = sum(map(cache.size, unused := cache.names - used))
        cache.remove(unused)
    return freed
