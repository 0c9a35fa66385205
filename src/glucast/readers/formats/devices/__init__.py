"""Readers of the exports of sensors, pumps and the services that collect them."""

from glucast.readers.formats.base import Reader
from glucast.readers.formats.devices import carelink, clarity, glooko, libreview, nightscout, tidepool

READERS: tuple[Reader, ...] = (
    clarity.READER,
    libreview.READER,
    carelink.READER,
    glooko.READER,
    tidepool.READER,
    nightscout.READER,
)
