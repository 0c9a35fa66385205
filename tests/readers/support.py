"""Small made-up logs, and reading them as `glucast inspect` does."""

import numpy as np
import pandas as pd

from glucast.readers.ingest.reading import read_path


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_one(path, timezone=None):
    """The only patient's log, and the warnings as one text."""
    (log,), warnings = read_path(path, timezone)
    return log, "\n".join(warnings)


def read_text(folder, text, settings="timezone: UTC"):
    write(folder / "source.yaml", settings)
    return read_one(write(folder / "log.csv", text))


def trace(start="2024-03-13", rows=48, person=0):
    """A reading every 5 minutes. A person's value depends on the time alone, so that their exports agree."""
    times = pd.date_range(start, periods=rows, freq="5min")
    steps = (times - pd.Timestamp("2024-01-01")) // pd.Timedelta(minutes=5)
    return pd.DataFrame({"time": times, "glucose": (150 + 70 * np.sin(steps / 17 + 2 * person)).astype(int)})


def csv(table):
    return table.to_csv(index=False, lineterminator="\n")


def utc(times):
    return times.dt.strftime("%Y-%m-%d %H:%M").tolist()


def amounts(table, column, **where):
    """The filled cells of a column by their UTC clock time."""
    for name, value in where.items():
        table = table[table[name] == value]
    table = table.dropna(subset=column)
    return dict(zip(table["time"].dt.strftime("%H:%M"), table[column].round(4), strict=True))
