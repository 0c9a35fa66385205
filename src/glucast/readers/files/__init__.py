"""Finds and opens users' files, whatever their archive, encoding or separator. It knows nothing of diabetes."""
