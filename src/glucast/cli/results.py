"""`glucast results`."""

import typer

from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def results() -> None:
    """Show the table of backtest results."""
    from glucast.evaluation.results import Results, show_results
    from glucast.workspace.upgrade import require_stage

    workspace = Workspace.find()
    require_stage(workspace, "evaluate", workspace.scores)
    show_results(Results.load(workspace.scores), workspace.settings.unit)
