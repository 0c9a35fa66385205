import pytest

from glucast.readers.current.posting import Posted
from glucast.readers.formats.posted import parse_lines
from glucast.readers.ingest.record import PatientRecord
from glucast.workspace import Workspace

NOON_MIN = 29_471_760.0  # of 13 January 2026, UTC


@pytest.mark.parametrize(
    ("ending", "kept"),
    [(b'{"time": "2026-01-13T13:05:00+01:00", "carbs_g": 20}', [[NOON_MIN + 5, 3, 20]]), (b'{"time": "2026-01', [])],
    ids=["edited", "killed"],
)
def test_a_last_line_without_an_end_counts_if_it_is_whole(tmp_path, ending, kept):
    def opened():
        return Posted(Workspace(tmp_path), PatientRecord("ash", "", [], []))

    opened().add([(NOON_MIN, 0, 100.0)])
    (path,) = tmp_path.rglob("*.jsonl")
    path.write_bytes(path.read_bytes() + ending)
    posted = opened()
    posted.add([(NOON_MIN + 10, 0, 110.0)])
    assert posted.facts().tolist() == opened().facts().tolist() == [[NOON_MIN, 0, 100], *kept, [NOON_MIN + 10, 0, 110]]


def test_an_edited_row_that_cannot_be_read_is_counted():
    rows = [
        b'{"time": "2026-01-13T12:00:00Z", "glucose": 100}',
        b'{"time": "2026-01-13T12:00:00", "bolus_u": 1}',
        b"[1]",
        b'{"time": "2026-01-13T12:00:00Z", "bolus_u": 1},',
    ]
    unread = []
    assert parse_lines(b"\r\n".join(rows), unread) == (None, [])
    assert unread == [0, 1, 2, 3]
