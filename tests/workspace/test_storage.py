import pytest

from glucast.errors import GlucastError
from glucast.workspace import storage


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), storage.atomic_file(path) as partial:
        partial.write_text("ne")
        raise OSError("full")
    assert (path.read_text(), names(tmp_path)) == ("old", ["a.txt"])


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    folder = tmp_path / "ash"
    for name in ("first", "second"):
        with storage.atomic_folder(folder, name) as partial:
            (partial / name).touch()
    with pytest.raises(KeyboardInterrupt), storage.atomic_folder(folder, "third") as partial:
        (partial / "third").touch()
        assert storage.subfolders(tmp_path) == ["ash"]
        raise KeyboardInterrupt
    assert (storage.stored_key(folder), names(folder), names(tmp_path)) == ("second", ["_key", "second"], ["ash"])


def test_recovery_mends_a_kill_at_any_step_of_the_swap(tmp_path):
    for path in (".ash.previous/old", ".ash.77.partial/new", ".birch.previous/old", "birch/new"):
        (tmp_path / path).mkdir(parents=True)
    storage.recover(tmp_path)
    assert {name: names(tmp_path / name) for name in names(tmp_path)} == {"ash": ["old"], "birch": ["new"]}


def test_removing_a_link_spares_what_it_points_to(tmp_path):
    (tmp_path / "real" / "data").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real")
    storage.keep_only(tmp_path, ["real"])
    assert (names(tmp_path), names(tmp_path / "real")) == (["real"], ["data"])


def test_digests_follow_content_and_its_boundaries(tmp_path):
    assert storage.digest({"a": 1, "b": 2}) == storage.digest({"b": 2, "a": 1})
    assert storage.digest("ab", "c") != storage.digest("a", "bc")
    for name, text in zip("wxyz", ("ab", "c", "a", "bc"), strict=True):
        (tmp_path / name).write_text(text)
    assert storage.file_digest(tmp_path / "w", tmp_path / "x") != storage.file_digest(tmp_path / "y", tmp_path / "z")


def test_an_older_format_is_read_and_a_newer_one_refused(tmp_path):
    storage.write_json(tmp_path / "a.json", {"name": "Zoë"}, 2)
    assert storage.read_json(tmp_path / "a.json", 3) == {"name": "Zoë"}
    with pytest.raises(GlucastError, match=r"a\.json has format 2.*upgrade glucast"):
        storage.read_json(tmp_path / "a.json", 1)


@pytest.mark.parametrize("content", [b"", b'{"a": ', b"\xff\xfe", b"[]", b"null", b'{"format_version": "one"}'])
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(GlucastError, match=r"a\.json is damaged"):
        storage.read_json(tmp_path / "a.json", 1)
