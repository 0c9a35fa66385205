"""`glucast forecast --watch`: the service's loop for one patient, shown in the terminal."""

from glucast.errors import Refusal
from glucast.live.display import Screen
from glucast.live.patient import Moment
from glucast.release.webhook import warn_without_webhook
from glucast.serve.feed import Status
from glucast.serve.monitor import Monitor
from glucast.terminal.console import say
from glucast.workspace import Workspace


def watch_patient(workspace: Workspace, patient: str, as_json: bool) -> None:
    screen = Screen(workspace.settings, as_json)

    def show(status: Status, moment: Moment | None) -> None:
        if isinstance(status.answer, Refusal):
            screen.refusal(status.answer)
        elif moment:
            screen.forecast(status.answer, moment.known)
            if not as_json:
                say("")

    monitor = Monitor(workspace, patient, on_status=show)
    warn_without_webhook(workspace)
    monitor.run()
