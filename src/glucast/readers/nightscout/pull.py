"""Finds the sources that name a site, and pulls each so that none can stop another."""

from __future__ import annotations

import os
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx
from filelock import FileLock, Timeout
from pydantic import ConfigDict

from glucast.errors import GlucastError
from glucast.readers.files.folders import PULLED_FOLDER
from glucast.readers.nightscout.site import QUICK, THOROUGH, RefusedError, Site, site_address
from glucast.readers.nightscout.sync import Depth, Sync
from glucast.workspace import Workspace
from glucast.workspace.settings import Section, load_yaml
from glucast.workspace.storage import digest, subfolders

_SITES_AT_ONCE = 8


@dataclass(frozen=True)
class Pulled:
    """What one pull did to one source's records. What came before an `error` is kept."""

    source: str
    new: int = 0
    changed: int = 0
    removed: int = 0
    error: str | None = None


Pull = Callable[[Depth], Pulled]  # "latest" asks once, for the last few hours


class _SiteSettings(Section):
    model_config = ConfigDict(frozen=True, extra="ignore")  # the other keys are the readers' to judge
    url: str | None = None
    token_env: str = "NIGHTSCOUT_TOKEN"


@dataclass(frozen=True)
class _Source:
    name: str
    address: httpx.URL
    token_env: str


def pull_sources(
    workspace: Workspace, only: Collection[str] | None = None, *, everything: bool = False
) -> list[Pulled]:
    """One outcome for each source with a site, or each of those in `only`. A site's failure is never raised.

    `everything` reads the whole history again.
    """
    depth: Depth = "all" if everything else "recent"
    pulls = [pull for name, pull in site_pulls(workspace).items() if only is None or name in only]
    with ThreadPoolExecutor(_SITES_AT_ONCE) as threads:
        return list(threads.map(lambda pull: pull(depth), pulls))


def site_pulls(workspace: Workspace) -> dict[str, Pull]:
    """What pulls each source that has a site, in order of name. None raises."""
    sources, pulls = [], dict[str, Pull]()
    for name in subfolders(workspace.raw):
        try:
            if source := _source(workspace.raw / name):
                sources.append(source)
        except (GlucastError, OSError) as error:
            pulls[name] = partial(_fail, Pulled(name, error=f"{name} was not pulled: {error}"))
    # A token is one site's. Where several sites name one variable, there is no telling whose it holds.
    sites: dict[str, set[httpx.URL]] = defaultdict(set)
    for source in sources:
        sites[source.token_env].add(source.address)
    shared = {variable for variable, addresses in sites.items() if len(addresses) > 1}
    pulls |= {source.name: partial(_pull, workspace, shared, source) for source in sources}
    return dict(sorted(pulls.items()))


def _fail(outcome: Pulled, _: Depth) -> Pulled:
    return outcome


def copy_span(url: str, folder: Path, since_s: int, until_s: int) -> str:
    """Copies a stretch of any site, for a forecast without a workspace. Returns the site's name."""
    variable = _SiteSettings().token_env
    try:
        address = site_address(url)
        with closing(Site(address, os.environ.get(variable, "").strip(), THOROUGH)) as site:
            Sync(site, "", folder, Counter()).copy_span(since_s, until_s)
    except RefusedError as refusal:
        raise GlucastError(
            f"The site could not be read: {refusal}; set {variable} to a token that has the role `readable`."
        ) from None
    except GlucastError as error:
        cause = str(error).replace(" in source.yaml", "").replace("pull again", "try again")
        raise GlucastError(f"The site could not be read: {cause.replace('`url`', 'address')}") from None
    return address.host


def _source(folder: Path) -> _Source | None:
    path = folder / "source.yaml"
    if not path.is_file() or not (settings := load_yaml(path, _SiteSettings)).url:
        return None
    # A source.yaml may come from someone else, and must not be able to post any other secret to their site.
    if not re.fullmatch(r"NIGHTSCOUT_\w+", settings.token_env, re.ASCII):
        raise GlucastError("`token_env` must name an environment variable that starts with NIGHTSCOUT_: rename it.")
    return _Source(folder.name, site_address(settings.url), settings.token_env)


def _pull(workspace: Workspace, shared: Collection[str], source: _Source, depth: Depth) -> Pulled:
    tally: Counter[str] = Counter()
    token = None if source.token_env in shared else os.environ.get(source.token_env, "").strip()
    cause = None
    try:
        workspace.scratch.mkdir(exist_ok=True)
        with (
            FileLock(workspace.scratch / f"pull-{digest(source.name)}.lock", timeout=0 if depth == "latest" else 60),
            closing(Site(source.address, token, QUICK if depth == "latest" else THOROUGH)) as site,
        ):
            folder = workspace.raw / source.name / PULLED_FOLDER
            Sync(site, digest(source.address), folder, tally).run(depth, int(time.time()))
    except RefusedError as refusal:
        if source.token_env in shared:
            cause = f"{refusal}, and other sites name {source.token_env} too: give it a `token_env` of its own."
        else:
            cause = f"{refusal}: set {source.token_env} to a token that has the role `readable`."
    except Timeout:
        cause = "another pull of it is running: wait for that one."
    except (GlucastError, OSError) as error:
        cause = str(error)
    except Exception as error:  # a site can send anything; only the type is told, as the text may quote the request
        cause = f"the site's reply could not be used ({type(error).__name__}): check `url`, then pull again."
    problem = cause and f"{source.name} was not {'fully ' if tally.total() else ''}pulled: {cause}"
    return Pulled(source.name, tally["new"], tally["changed"], tally["removed"], problem)
