"""From a source's files to its patients' logs: for the `ingest` stage, `inspect`, `add` and live forecasts."""
