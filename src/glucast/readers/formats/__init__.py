"""What each format means. A format is one module, and one line in the table of its folder."""
