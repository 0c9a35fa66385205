"""Runs one DVC command for each line of input, so that a night pays for loading DVC once and not for each stage."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path

from glucast.running.environment import collect_garbage_seldom

ANSWER = "\x1eglucast:"  # starts the line that ends a command's output
STAGE_ORDER, PUSH_TAGS = "stage-order", "push-tags"


def stage_order() -> list[str]:
    """The stages of the main pipeline, the user's own among them, each after those that it depends on."""
    from dvc.repo import Repo
    from networkx import dfs_postorder_nodes

    with Repo() as repo:
        main = [stage for stage in dfs_postorder_nodes(repo.index.graph) if Path(stage.path).parent == Path.cwd()]
        return [stage.addressing for stage in main]


def push_tags(*tags: str) -> None:
    from dvc.repo import Repo

    with Repo() as repo:
        repo.push(revs=list(tags))


def serve() -> None:
    from dvc.cli import main
    from dvc.repo.scm_context import SCMContext

    # With the user's `core.autostage`, DVC would write to their Git index. No flag or variable turns it off.
    SCMContext.track_changed_files = lambda self: None
    requests = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # so that no stage can read a request
    own: dict[str, Callable[..., object]] = {STAGE_ORDER: stage_order, PUSH_TAGS: push_tags}
    for line in requests:
        arguments = json.loads(line)
        if arguments[0] in own:
            try:
                answer = {"status": 0, "value": own[arguments[0]](*arguments[1:])}
            except Exception as error:
                print(f"ERROR: {error}")
                answer = {"status": 1}
        else:
            answer = {"status": main(arguments)}
        sys.stderr.flush()
        print(f"\n{ANSWER}{json.dumps(answer)}", flush=True)


if __name__ == "__main__":
    collect_garbage_seldom()
    serve()
