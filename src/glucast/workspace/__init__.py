"""A workspace: where things lie in it, its settings, how its files are written, and making and upgrading one."""

from glucast.workspace.layout import Workspace

__all__ = ["Workspace"]  # older copies of flows/nightly.py import it from here
