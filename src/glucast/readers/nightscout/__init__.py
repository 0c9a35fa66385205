"""A Nightscout site as a live source: its records are copied to `data/raw/`, and read there like any saved file."""

from glucast.readers.nightscout.pull import Pulled, pull_sources

__all__ = ["Pulled", "pull_sources"]
