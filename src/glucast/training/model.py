"""One patient's whole model: the population models, and the layer on top."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.sets import newest_set
from glucast.features.table import FeatureTable
from glucast.models import base
from glucast.models.family import BASE, PERSISTENCE
from glucast.training.layer import Forecast, Layer
from glucast.training.population import Population, load_population, persistence_alone, save_inputs
from glucast.vocabulary.rows import Rows
from glucast.workspace.storage import atomic_folder, copy_files, digest, stored_key


@dataclass(frozen=True, eq=False)
class PatientModel:
    layer: Layer
    population: Population  # as this patient may see it

    def forecast(self, rows: FeatureTable) -> Forecast:
        return self.layer.forecast(self.population.consult(rows))

    @classmethod
    def load(cls, layer_folder: Path, population_folder: Path) -> PatientModel:
        """A layer on persistence needs no population, and `population_folder` is not read."""
        layer = Layer.load(layer_folder)
        population = persistence_alone() if layer.population == PERSISTENCE else load_population(population_folder)
        if population.key != layer.population:
            raise GlucastError(f"{layer_folder} belongs to other models than {population_folder}: run `dvc repro`.")
        return cls(layer, population.blind_to(layer.acquaintance.folds))


def base_layer_on(population_folder: Path, beside: Layer) -> Layer:
    """The layer that lets only the base speak, for the patient and population of another."""
    layer = Layer.load(population_folder / BASE / base.LAYER)
    return replace(
        layer,
        population=beside.population,
        families=beside.families,
        feature_set=beside.feature_set,
        blend=layer.blend * np.equal(beside.families, BASE),
        acquaintance=beside.acquaintance,
        trained_through=beside.acquaintance.through,
    )


def base_model_for(glucose: Rows, folder: Path) -> PatientModel:
    """The base by itself, for anybody."""
    model, layer = load_base(folder)
    known = model.recognise(glucose)
    population = Population(BASE, {BASE: model}, frozenset([layer.feature_set])).blind_to(known.folds)
    return PatientModel(replace(layer, acquaintance=known, trained_through=known.through), population)


def load_base(folder: Path) -> tuple[base.Base, Layer]:
    """A process loads each once."""
    if not (folder / base.LAYER).is_dir():
        raise GlucastError(
            f"{folder} holds no base model: correct `train.base` in params.yaml, or build one with "
            "`dvc repro pipelines/base/dvc.yaml`."
        )
    return _load_base(folder, stored_key(folder))


def keep_base(source: Path, population_folder: Path) -> None:
    """A population has its own copy, so that what serves never changes with an upgrade."""
    if stored_key(population_folder / BASE) != (key := digest(stored_key(source), newest_set())):
        with atomic_folder(population_folder / BASE, key) as folder:
            copy_files(source, folder)
            save_inputs(folder, newest_set(), [])


@lru_cache(maxsize=2)
def _load_base(folder: Path, _key: str | None) -> tuple[base.Base, Layer]:
    return base.load(folder), Layer.load(folder / base.LAYER)
