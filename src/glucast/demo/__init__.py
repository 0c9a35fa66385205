"""Simulated patients, for a first run and for the tests."""
