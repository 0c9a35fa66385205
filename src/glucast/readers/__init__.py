"""From what users bring to `PatientLog`s: `files` opens, `formats` understands, `ingest` stores, `nightscout` pulls."""
