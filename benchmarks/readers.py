"""How the time and memory of reading grow with an export: `python -m benchmarks.readers [YEARS ...] [--step MIN]`."""

import argparse
import math
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from zoneinfo import ZoneInfo

ZONE = "Europe/London"
CLARITY_HEADER = (
    "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,Source Device ID,"
    "Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),Duration (hh:mm:ss),"
    "Glucose Rate of Change (mg/dL/min),Transmitter Time (Long Integer),Transmitter ID\n"
)


def readings(count, step_min):
    start = datetime(2014, 1, 1, tzinfo=UTC)
    for number in range(count):
        yield number, start + timedelta(minutes=number * step_min), round(150 + 70 * math.sin(number / 29))


def write_clarity(file, count, step_min):
    file.write(CLARITY_HEADER)
    zone = ZoneInfo(ZONE)
    for number, moment, mgdl in readings(count, step_min):
        clock = moment.astimezone(zone).isoformat()[:19]
        file.write(f"{number},{clock},EGV,,,,Android G6,{mgdl},,,,,{number * step_min * 60},8ABCDE\n")
        if number % 60 == 0:
            file.write(f"{number},{clock},Insulin,Fast-Acting,,,Android G6,,4.50,,,,,\n")


def write_nightscout(file, count, step_min):
    for number, moment, mgdl in readings(count, step_min):
        file.write(
            f'{"," if number else "["}{{"_id":"{number:024x}","type":"sgv","sgv":{mgdl},"direction":"Flat",'
            f'"date":{moment.timestamp() * 1000:.0f},"dateString":"{moment.isoformat()[:19]}.000Z","device":"share2"}}'
        )
    file.write("]")


def measure(path):
    """In a fresh process: the readings found, the CPU seconds without imports, and the peak memory in MB."""
    from glucast.readers.ingest.summary import inspect_path

    before_s = time.process_time()
    (patient,) = inspect_path(path, ZONE)["patients"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return patient["readings"], time.process_time() - before_s, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("years", nargs="*", type=float, default=[1, 10])
    parser.add_argument("--step", type=int, default=5, help="minutes between readings")
    parser.add_argument("--only", default="", help="a word of the format's name, such as nightscout")
    options = parser.parse_args()
    formats = {"Clarity CSV": ("clarity.csv", write_clarity), "Nightscout JSON": ("entries.json", write_nightscout)}
    print("| Format | Years | Readings | File (MB) | CPU (s) | Readings a second | Peak memory (MB) |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for label, (name, write) in formats.items():
        for years in options.years if options.only.lower() in label.lower() else ():
            count = round(years * 365 * 1440 / options.step)
            with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
                path = Path(folder, name)
                with path.open("w") as file:
                    write(file, count, options.step)
                found, cpu_s, peak_mb = pool.submit(measure, path).result()
                size_mb = path.stat().st_size / 2**20
            if found != count:
                sys.exit(f"{label}: {found:,} of {count:,} readings were read")
            figures = f"{count:,} | {size_mb:,.0f} | {cpu_s:.2f} | {round(count / cpu_s, -3):,.0f} | {peak_mb:,.0f}"
            print(f"| {label} | {years:g} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
