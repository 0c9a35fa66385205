"""A feed-forward network on all inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from glucast.models.family import Effort, Family
from glucast.models.network import Network, NetworkSettings, load

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows


def fit(rows: TrainingRows, settings: NetworkSettings, effort: Effort) -> Network:
    from glucast.models.network_training import fit_network

    return fit_network(rows, settings, effort)


FAMILY = Family(NetworkSettings(), fit, load)
