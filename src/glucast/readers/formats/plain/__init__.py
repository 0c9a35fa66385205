"""Tables of no known make, read by their headers."""
