import json
import re
import shutil

from tests.readers.support import write
from tests.support import REPOSITORY, run


def test_the_example_in_the_docs_prints_what_they_say(tmp_path):
    page = (REPOSITORY / "docs/adding-a-reader.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"(?s)```(\w+)\n(.*?)```", page))
    devices = shutil.copytree(REPOSITORY / "src/glucast", tmp_path / "src/glucast") / "readers/formats/devices"
    write(devices / "acme.py", blocks["python"])
    with (devices / "__init__.py").open("a") as table:
        table.write("from glucast.readers.formats.devices import acme\nREADERS += (acme.READER,)\n")
    write(tmp_path / "ash.csv", blocks["csv"])
    command = re.search(r"`(glucast inspect .*?)`", page)[1].split()
    done = run(*command, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "src")})
    assert json.loads(done.stdout) == json.loads(blocks["json"])
