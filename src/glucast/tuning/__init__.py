"""Searches for each family's best settings, with Optuna."""
