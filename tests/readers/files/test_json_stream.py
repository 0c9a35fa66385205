import gzip
import json

import pytest

from glucast.errors import GlucastError
from glucast.readers.files import json_stream
from glucast.readers.files.raw import RawFile
from tests.readers.support import write

ITEMS = [{"n": n, "note": 'Müsli "}],{" 🍕' * (n % 3), "data": {"in": [n, {}]}} for n in range(9)] + [-12.5e-30, None]
TEXTS = {
    "list": json.dumps(ITEMS, ensure_ascii=False),
    "indented": json.dumps(ITEMS, indent=2),
    "wrapped": json.dumps({"status": 200, "data": ITEMS[:4], "other": [1], "result": ITEMS[4:]}, indent=1),
    "lines": "\r\n".join(map(json.dumps, ITEMS)),
    "pages": json.dumps(ITEMS[:4]) + "[ ]" + json.dumps({"result": ITEMS[4:6]}) + json.dumps({"result": ITEMS[6:]}),
}


def items(path):
    return list(json_stream.json_items(RawFile(path, path.name), ("data", "result")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("shape", TEXTS)
def test_items_are_the_same_wherever_a_block_ends(tmp_path, monkeypatch, shape, encoding):
    path = write(tmp_path / "a.json", TEXTS[shape].encode(encoding))
    for block_bytes in (1, 7, 2**20):
        monkeypatch.setattr(json_stream, "BLOCK_BYTES", block_bytes)
        assert items(path) == ITEMS


@pytest.mark.parametrize("shape", ["list", "wrapped"])
def test_a_file_that_is_cut_off_anywhere_is_refused(tmp_path, shape):
    for length in range(1, len(TEXTS[shape])):
        with pytest.raises(GlucastError, match="cut off"):
            items(write(tmp_path / "a.json", TEXTS[shape][:length]))


@pytest.mark.parametrize("line", ['{"a": 1} {"a": 2}', '{"a": one}', '{"a": 1},', "[" * 50_000], ids=range(4))
def test_damage_is_refused_with_its_line(tmp_path, monkeypatch, line):
    monkeypatch.setattr(json_stream, "BLOCK_BYTES", 16)
    with pytest.raises(GlucastError, match="at line 31"):
        items(write(tmp_path / "a.json", "[" + '{"a": 0},\n' * 30 + line + "]"))


def test_a_file_that_unpacks_to_far_more_than_a_log_would_is_refused(tmp_path):
    with pytest.raises(GlucastError, match="unpacks to more than the limit"):
        items(write(tmp_path / "a.json.gz", gzip.compress(b"[" + b" " * 2**26 + b"]")))
