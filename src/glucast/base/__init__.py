"""Builds a base model from a workspace's patients: what `pipelines/base/` runs. `models.base` is the result."""
