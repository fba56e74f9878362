import json
import shutil

import pytest

import mcpower
from tests.support import AWKWARD


def test_loaded_results_equal_fresh_ones(awkward):
    assert mcpower.load(awkward).table.equals(mcpower.run(AWKWARD).table)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("manifest.json", lambda text: json.dumps(json.loads(text) | {"format": 2}), "format 2.*Upgrade"),
        ("manifest.json", lambda text: json.dumps(json.loads(text) | {"complete": False}), "incomplete"),
        ("manifest.json", lambda text: text[:50], "damaged"),
        ("results.csv", lambda text: "".join(text.splitlines(True)[:-1]), "removed or reordered"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(awkward, tmp_path, name, edit, message):
    copy = shutil.copytree(awkward, tmp_path / "copy")
    (copy / name).write_text(edit((copy / name).read_text()))
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.load(copy)
