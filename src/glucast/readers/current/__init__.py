"""What data/raw holds at this moment, for live forecasts: `ingest` would store the same."""
