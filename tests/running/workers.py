"""Tasks for the executors' tests. Worker processes import them from here."""

import os
import signal
import time

from glucast.errors import GlucastError


def share_of_twelve(number):
    if number < 0:
        raise GlucastError(f"{number} is negative.")
    return 12 // number


def raise_it(error):
    raise error


def threads_after_loading_a_library(_):
    import pyarrow
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info

    return os.getpid(), {pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpool_info())}


def die_on(fatal, item):
    if item == fatal:
        os.kill(os.getpid(), signal.SIGKILL)
    return item


def write_and_die_once(flag, patient, folder):
    """Fills a patient's folder. The first time, `birch` kills its worker half way."""
    (folder / "first").write_text(patient)
    if patient == "birch" and not flag.exists():
        flag.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    (folder / "second").write_text(patient)


def tell_pid_and_wait(path):
    path.with_suffix(".new").write_text(str(os.getpid()))
    path.with_suffix(".new").rename(path)
    time.sleep(600)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def is_alive(process):
    import psutil

    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
