"""Fitted trees as plain arrays, so that a forecast need not load the library that grew them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from glucast.vocabulary.units import Floats, Ints

_DEFAULT_LEFT, _KNOWS_MISSING = 2, 8  # bits of LightGBM's `decision_type`
_LEVELS_AT_ONCE = 4


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of all trees in one list. Both children of a leaf are the leaf itself."""

    roots: Ints
    column: Ints
    threshold: Floats
    children: Ints  # nodes × 2
    value: Floats  # nodes × outputs

    @classmethod
    def of(cls, forest: Any) -> Nodes:
        """From scikit-learn's."""
        trees = [each.tree_ for each in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = np.concatenate(
            [np.column_stack([t.children_left, t.children_right]) + root for t, root in zip(trees, roots, strict=True)]
        )
        column = np.concatenate([tree.feature for tree in trees])
        children[column < 0] = np.flatnonzero(column < 0)[:, None]
        threshold = np.concatenate([tree.threshold for tree in trees])
        value = np.concatenate([tree.value[:, :, 0] for tree in trees]).astype(np.float32)
        return cls(roots, column.clip(min=0).astype(np.int32), threshold, children.astype(np.int32), value)

    @classmethod
    def of_lightgbm(cls, text: str) -> Nodes:
        """From the text of one or more boosters. Their rows must go through `with_missing_at_both_ends`."""

        def numbers(key: str) -> Floats:
            return np.array(" ".join(re.findall(rf"\n{key}=(.*)", text)).split(), float)

        leaves, threshold, kind = (
            numbers("num_leaves").astype(int),
            numbers("threshold"),
            numbers("decision_type").astype(int),
        )
        splits, tree = len(threshold), np.repeat(np.arange(len(leaves)), leaves - 1)
        first_split, first_leaf = np.cumsum(leaves - 1) - (leaves - 1), splits + np.cumsum(leaves) - leaves
        below = np.column_stack([numbers("left_child"), numbers("right_child")]).astype(int)
        children = np.where(below < 0, first_leaf[tree, None] + ~below, first_split[tree, None] + below)
        missing_goes_right = np.where(kind & _KNOWS_MISSING, (kind & _DEFAULT_LEFT) == 0, threshold < 0)
        at_leaves = np.zeros(leaves.sum(), int)
        return cls(
            np.where(leaves > 1, first_split, first_leaf),
            np.append(2 * numbers("split_feature").astype(int) + missing_goes_right, at_leaves).astype(np.int32),
            np.append(threshold.clip(max=1e300), at_leaves),
            np.vstack([children, (splits + np.arange(leaves.sum()))[:, None].repeat(2, axis=1)]).astype(np.int32),
            np.append(np.zeros(splits), numbers("leaf_value"))[:, None],
        )

    def leaves(self, x: Floats) -> Floats:
        """Rows × trees × outputs."""
        ends, flat = np.tile(self.roots, len(x)), x.ravel()
        going = np.arange(len(ends))
        while len(going):
            node, starts = ends[going], going // len(self.roots) * x.shape[1]
            for _ in range(_LEVELS_AT_ONCE):
                right = flat.take(starts + self.column.take(node)) > self.threshold.take(node)
                node = self.children.take(2 * node + right)
            ends[going], going = node, going[self.children.take(2 * node) != node]
        return self.value[ends.reshape(len(x), len(self.roots))]


def with_missing_at_both_ends(x: Floats) -> Floats:
    """Each column twice: with what is missing below all thresholds, and above them."""
    return np.where(np.isnan(x)[:, :, None], [-np.inf, np.inf], x[:, :, None]).reshape(len(x), 2 * x.shape[1])
