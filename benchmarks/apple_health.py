"""The time and memory of reading a large Apple Health export: `python -m benchmarks.apple_health [GB] [--years N]`."""

import argparse
import sys
import tempfile
import zipfile
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measure import print_table
from benchmarks.readers import measure, readings

OPENING = b"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE HealthData [
<!ELEMENT HealthData (ExportDate,Me,(Record|Correlation|Workout)*)>
]>
<HealthData locale="en_GB">
"""
WATCH = "&lt;&lt;HKDevice: 0x283f1c0a0&gt;, name:Apple Watch, manufacturer:Apple Inc., model:Watch, software:10.3&gt;"
ROUTES = 2_000


def record(kind, source, unit, value, start, minutes=0, metadata=()):
    begins, ends = (f"{moment.isoformat(' ')[:19]} +0000" for moment in (start, start + timedelta(minutes=minutes)))
    device = f' device="{WATCH}"' if source == "Watch" else ""
    entries = "".join(f'  <MetadataEntry key="{key}" value="{text}"/>\n' for key, text in metadata)
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" sourceVersion="10.3"{device} '
        f'unit="{unit}" creationDate="{ends}" startDate="{begins}" endDate="{ends}" value="{value}">\n'
        f"{entries} </Record>\n"
    )


def write_export(file, count, size_bytes):
    """Every 5 minutes a reading from two apps, a loop's basal and steps, and as many heart rates as fill the file."""
    written = file.write(OPENING)
    for number, moment, mgdl in readings(count, 5):
        records = [record("BloodGlucose", app, "mg/dL", mgdl, moment) for app in ("Dexcom G7", "Loop")]
        records.append(record("InsulinDelivery", "Loop", "IU", 0.05, moment, 5, [("HKInsulinDeliveryReason", 1)]))
        records.append(record("StepCount", "Watch", "count", mgdl, moment, 5))
        written += file.write("".join(records).encode())
        while written < size_bytes * (number + 1) / count:
            beat = moment + timedelta(seconds=written % 300)
            written += file.write(record("HeartRate", "Watch", "count/min", 60 + written % 47, beat).encode())
    return written + file.write(b"</HealthData>\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gigabytes", nargs="?", type=float, default=2, help="the size of the XML")
    parser.add_argument("--years", type=float, default=3, help="of 5-minute readings")
    options = parser.parse_args()
    count = round(options.years * 365 * 288)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        path = Path(folder, "export.zip")
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            with archive.open("apple_health_export/export.xml", "w", force_zip64=True) as file:
                xml_bytes = write_export(file, count, options.gigabytes * 2**30)
            for number in range(ROUTES):
                archive.writestr(f"apple_health_export/workout-routes/route_{number}.gpx", "<gpx/>")
        found, cpu_s, peak_mb = pool.submit(measure, path).result()
        sizes = [f"{size / 2**20:,.0f}" for size in (xml_bytes, path.stat().st_size)]
    if found != count:
        sys.exit(f"{found:,} of {count:,} readings were read")
    header = ["XML (MB)", "Zip (MB)", "Readings", "CPU (s)", "Peak memory (MB)"]
    print_table(header, [[*sizes, f"{count:,}", f"{cpu_s:.0f}", f"{peak_mb:,.0f}"]])


if __name__ == "__main__":
    main()
