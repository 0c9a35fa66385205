"""Keeps every patient's forecast fresh, for `glucast serve` and `glucast forecast --watch`."""
