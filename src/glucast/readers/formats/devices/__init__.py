"""Readers of the exports of sensors, pumps and the services that collect them."""

from glucast.readers.formats.base import Reader
from glucast.readers.formats.devices import (
    apple_health,
    carelink,
    clarity,
    dexcom_studio,
    eversense,
    glooko,
    libreview,
    mylife,
    mysugr,
    nightscout,
    tandem,
    tidepool,
    xdrip,
)

READERS: tuple[Reader, ...] = (
    clarity.READER,
    libreview.READER,
    carelink.READER,
    glooko.READER,
    tidepool.READER,
    nightscout.READER,
    tandem.READER,
    apple_health.READER,
    xdrip.READER,
    mysugr.READER,
    mylife.READER,
    eversense.READER,
    dexcom_studio.READER,
)
