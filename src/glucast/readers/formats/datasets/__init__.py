"""Readers of the field's published data sets."""

from glucast.readers.formats.base import Reader
from glucast.readers.formats.datasets import d1namo, flat, hupa_ucm, jaeb, ohio, t1d_uom, zephyr

READERS: tuple[Reader, ...] = (
    t1d_uom.READER,
    d1namo.READER,
    zephyr.READER,
    hupa_ucm.READER,
    ohio.READER,
    jaeb.READER,
    flat.READER,
)
