"""Nightscout's entries, treatments and profiles: saved from its API, stored by `glucast pull`, or as tables."""

from glucast.readers.formats.devices.nightscout.reader import READER

__all__ = ["READER"]
