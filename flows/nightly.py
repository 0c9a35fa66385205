"""The nightly flow. Each step of a night, and each DVC stage, is a Prefect task.

Of glucast, import only from `glucast.nightly.flow` and the Python API: the rest changes between versions.
"""

from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import Cancelled, Failed, State

from glucast.nightly.flow import (
    BusyError,
    GlucastError,
    PassingError,
    Step,
    as_markdown,
    failure_as_markdown,
    run_night,
)

WORKSPACE = Path(__file__).resolve().parents[1]


@flow(name="glucast-nightly", persist_result=False)
def nightly() -> Any:
    """Collect new logs, retrain who changed, release what passes the gate, and record the night."""
    try:
        night = run_night(WORKSPACE, run_as_task, log=lambda line: get_run_logger().info("%s", line))
    except BusyError as error:
        return Cancelled(message=str(error))
    except GlucastError as error:
        create_markdown_artifact(failure_as_markdown(str(error)), key="glucast-night")
        return Failed(message=str(error), data=error)
    for warning in night.warnings:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(as_markdown(night), key="glucast-night")
    return night


def run_as_task(step: Step) -> Any:
    @task(
        name=step.name,
        task_run_name=step.name.replace("{", "{{").replace("}", "}}"),
        retries=len(step.retry_after_s),
        retry_delay_seconds=list(step.retry_after_s) or None,
        retry_condition_fn=may_pass,
        cache_policy=NO_CACHE,  # DVC knows what is up to date
        persist_result=False,
    )
    def run() -> Any:
        return step.run()

    return run()


def may_pass(_task: object, _run: object, state: State[Any]) -> bool:
    return isinstance(state.data, PassingError)
