"""Which columns of a plain table could hold what, by their headers and by `columns` in source.yaml."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from glucast.errors import GlucastError
from glucast.readers.formats.plain.words import AMOUNTS, POSSIBLE, ROLES, Meaning, meaning
from glucast.readers.formats.values import folded

Told = Mapping[str, str | list[str]]  # `columns` in source.yaml
Ranks = dict[int, int]  # of the columns at these positions; the lowest fits best
TOLD = -1
# No header has these roles. `sensor` is glucose that is taken for a sensor's however it behaves.
KEYS = (*ROLES, "sensor", "ignore")


def told_roles(told: Told, header: Sequence[str]) -> dict[str, str]:
    """The role of each header that `columns` names. It may be written either way round."""
    present, roles = set(map(folded, header)) if told else set(), {}
    for key, value in told.items():
        role = key if key in KEYS else found.role if (found := meaning(key)) else ""
        if isinstance(value, str) and value in KEYS and (key not in KEYS or (key in present and value not in present)):
            roles[key] = value
        elif role:
            roles |= dict.fromkeys([value] if isinstance(value, str) else value, role)
        else:
            raise GlucastError(f"`columns` in source.yaml has the unknown key {key!r}: use {', '.join(KEYS)}")
    return roles


def candidates(header: Sequence[str], told: Told) -> dict[str, Ranks]:
    """For each role, the columns that could have it."""
    taken = {folded(name): "glucose" if role == "sensor" else role for name, role in told_roles(told, header).items()}
    ranked: dict[str, Ranks] = {}
    for position, name in enumerate(header):
        found = Meaning(taken[folded(name)], TOLD) if taken and folded(name) in taken else meaning(name)
        if found and (found.rank == TOLD or found.role not in taken.values()):
            ranked.setdefault(found.role, {})[position] = found.rank
    return ranked


def is_header(row: Sequence[str], told: Told) -> bool:
    roles = candidates(row, told)
    timed = any(rank < POSSIBLE for role in ("time", "date") for rank in roles.get(role, {}).values())
    is_long = "value" in roles and ("unit" in roles or "kind" in roles or TOLD in roles["value"].values())
    return timed and (is_long or any(role in roles for role in AMOUNTS))


def has_told_columns(row: Sequence[str], told: Told) -> bool:
    return set(map(folded, told_roles(told, row))) <= set(map(folded, row))
