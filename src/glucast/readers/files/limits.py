"""What glucast refuses to load. Ten years of 1-minute readings fit with room to spare."""

from glucast.errors import GlucastError

MAX_FILE_BYTES = 4 * 2**30  # of one file, and of all that one archive unpacks to
MAX_STREAMED_BYTES = 64 * 2**30  # the same for XML, which is read in pieces, however well it was packed
MAX_PACKING_RATIO = 300  # logs shrink about twentyfold
MAX_ARCHIVE_FILES = 20_000
MAX_ARCHIVE_DEPTH = 2  # a zip in a zip
MAX_FOLDER_DEPTH = 16
MAX_COLUMNS = 1_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 60_000_000  # a workbook's empty cells take memory too
_ALWAYS_UNPACKED_BYTES = 32 * 2**20


def is_streamed(name: str) -> bool:
    return name.lower().endswith((".xml", ".xml.gz"))


def check_size(size_bytes: int, streamed: bool = False) -> None:
    if size_bytes > (limit := MAX_STREAMED_BYTES if streamed else MAX_FILE_BYTES):
        raise GlucastError(f"it is larger than the limit of {limit / 2**30:g} GiB: split it by date")


def unpacked_allowance(packed_bytes: int) -> int:
    return min(MAX_FILE_BYTES, max(_ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes))


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > unpacked_allowance(packed_bytes):
        raise GlucastError(
            f"it unpacks to more than the limit of {MAX_FILE_BYTES / 2**30:g} GiB or {MAX_PACKING_RATIO} times its "
            "size: if you trust it, unpack it yourself and add the files"
        )


def check_shape(rows: int, columns: int, max_cells: int = MAX_CELLS) -> None:
    if columns > MAX_COLUMNS or rows * columns > max_cells:
        raise GlucastError(
            f"it has more than the limit of {MAX_COLUMNS:,} columns or {max_cells:,} cells: "
            "remove the columns that are not needed, or split it by date"
        )
