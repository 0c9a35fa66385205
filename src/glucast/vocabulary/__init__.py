"""The field's words, which every step shares: units, logs, the time rules, episodes and a forecast's points."""
