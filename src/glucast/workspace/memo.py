"""Work that is remembered between runs, so that a night need not repeat it. Any of it may be deleted.

What is remembered is exactly what would be computed, so no result depends on it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
from pyarrow import feather
from safetensors import SafetensorError
from safetensors.numpy import load, save

from glucast.workspace.layout import Workspace
from glucast.workspace.storage import atomic_file, write_bytes

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Memo:
    folder: Path

    @classmethod
    def of(cls, workspace: Workspace, patient: str) -> Memo:
        return cls(workspace.memos / patient)

    @classmethod
    def shared(cls, workspace: Workspace) -> Memo:
        return cls(workspace.shared_memos)

    def arrays(self, name: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` gives. `key` is a hash of all that this depends on."""
        with suppress(OSError, SafetensorError, KeyError):
            kept = load((self.folder / name).read_bytes())
            if kept.pop("_key").tobytes() == key.encode():
                return kept
        arrays = {field: np.ascontiguousarray(values) for field, values in compute().items()}
        write_bytes(self.folder / name, save(arrays | {"_key": np.frombuffer(key.encode(), np.uint8)}))
        return arrays

    def values(
        self, name: str, keys: Mapping[str, str], compute: Callable[[list[str]], Mapping[str, Any]]
    ) -> dict[str, Any]:
        """A value that JSON can hold for each of `keys`. `compute` gives those whose key is new."""
        kept = {}
        with suppress(OSError, ValueError):
            kept = orjson.loads((self.folder / name).read_bytes())
        stale = [each for each, key in keys.items() if each not in kept or kept[each][0] != key]
        fresh = compute(stale) if stale else {}
        now = {each: [key, fresh[each]] if each in fresh else kept[each] for each, key in keys.items()}
        if stale or len(now) != len(kept):
            write_bytes(self.folder / name, orjson.dumps(now))
        return {each: value for each, (_, value) in now.items()}

    def gathered(self, name: str, keys: Mapping[str, str], read: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
        """Every patient's rows as one table, with a column `patient`. `read` gives those whose key is new."""
        tables, current = [], set()
        with suppress(OSError, pa.ArrowException):
            kept = feather.read_table(self.folder / name, memory_map=False)
            current = {
                each for each, key in orjson.loads(kept.schema.metadata[b"keys"]).items() if keys.get(each) == key
            }
            tables.append((rows := kept.to_pandas())[rows["patient"].isin(current)])
            if len(current) == len(keys) == len(orjson.loads(kept.schema.metadata[b"keys"])):
                return rows
        tables += [read(patient).assign(patient=patient) for patient in keys if patient not in current]
        whole = pd.concat([each for each in tables if len(each)] or tables[-1:])
        whole = whole.sort_values("patient", kind="stable", ignore_index=True)
        table = pa.Table.from_pandas(whole, preserve_index=False)
        with atomic_file(self.folder / name) as path:
            feather.write_feather(
                table.replace_schema_metadata({**table.schema.metadata, "keys": orjson.dumps(dict(keys))}), path
            )
        return whole

    def drop(self, pattern: str, keep: Callable[[str], bool]) -> None:
        for path in self.folder.glob(pattern):
            if not keep(path.name):
                path.unlink(missing_ok=True)
