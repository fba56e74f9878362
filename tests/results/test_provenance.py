import hashlib
import html
import json
import os
import platform
import re
import runpy
import socket
from datetime import UTC, datetime

import pytest

import mcpower
from mcpower.plugins.user_functions import load_plugin
from tests.support import command, study

PLUGIN = '''\
import numpy as np
import mcpower
from scipy import special

SECRET, y = "not for the report", 3
SCALES = {"a": 1}
SCALES["b"] = 2


@mcpower.register_test
def last_row(y):
    """</pre><script>document.title = "run"</script>"""
    return helper(y[-1] - y.mean())


def helper(z):
    return special.ndtr(z / SCALES["b"])


def flat(rng, size):
    return rng.uniform(-1, 1, size) * np.sqrt(3)


mcpower.register_errors(flat, name="boxy")
mcpower.register_test(lambda e: 0.5, name="unused")

if __name__ == "__main__":
    SCALES = None
'''
SPEC = study(tests=["last_row"], errors="boxy", replications=100)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(PLUGIN)
    load_plugin(tmp_path / "own.py")
    (tmp_path / "own.py").write_text("# edited since\n" * 40)
    mcpower.run(SPEC, tmp_path / "out")
    return tmp_path / "out"


def test_the_manifest_has_the_source_of_each_function_that_was_used_and_no_more(folder):
    manifest = mcpower.load(folder).manifest
    law, test = manifest["functions"]
    assert manifest["registered"] == ["boxy", "last_row"] == [law["name"], test["name"]]
    assert (law["kind"], test["kind"]) == ("law", "test")
    assert law["source"] == (
        "import numpy as np\nimport mcpower\n\ndef flat(rng, size):\n    return rng.uniform(-1, 1, size) * np.sqrt(3)"
        '\n\nmcpower.register_errors(flat, name="boxy")\n'
    )
    assert "def helper" in test["source"] and not re.search("SECRET|numpy|None", test["source"])
    assert test["checksum"] == hashlib.sha256(test["source"].encode()).hexdigest()


@pytest.mark.slow
def test_the_end_of_the_report_is_enough_to_repeat_the_study(folder, tmp_path):
    page = mcpower.write_report(folder).read_text("utf-8")
    assert page.count("<script>") == 1
    spec, *sources, line = map(html.unescape, re.findall("<pre.*?>(.*?)</pre>", page, re.DOTALL))
    (tmp_path / "study.yaml").write_text(spec)
    (tmp_path / "functions.py").write_text("".join(sources))
    mcpower.register_test(lambda e: 0.5, name="last_row")
    assert command(*line.split()[1:], cwd=tmp_path).returncode == 0
    assert (tmp_path / "results/study/results.csv").read_bytes() == (folder / "results.csv").read_bytes()


def test_a_function_inside_another_says_what_is_not_shown():
    cut = 0.25

    def inner(e):
        return cut * len(os.sep)

    mcpower.register_test(inner, tail="upper")
    (one,) = mcpower.run(study(tests="inner", replications=2)).manifest["functions"]
    assert "# Not shown: cut\n" in one["source"] and "import os\n" in one["source"]
    assert "\ndef inner(e):\n" in one["source"] and 'mcpower.register_test(inner, tail="upper")' in one["source"]


def test_a_call_under_the_scripts_main_guard_is_shown_without_the_rest(tmp_path):
    start, call = "import mcpower\n\ndef first(e):\n    return e[0]\n\n", 'mcpower.register_measure(first, name="a")\n'
    (tmp_path / "own.py").write_text(f'{start}if __name__ == "__main__":\n    {call}    other = 1\n')
    runpy.run_path(str(tmp_path / "own.py"), run_name="__main__")
    assert mcpower.run(study(measures="a", replications=2)).manifest["functions"][0]["source"] == start + call


def test_a_generators_source_warns_of_a_value_that_its_file_sets_twice(tmp_path):
    text = "import mcpower\nK = 1\n@mcpower.register_generator\ndef flat(rng, n):\n"
    (tmp_path / "own.py").write_text(text + "    return {'x': range(n), 'y': K * rng.normal(size=n)}\nK = 2\n")
    load_plugin(tmp_path / "own.py")
    spec = study(variables=None, x_draws=None, generator="flat", formula="y ~ x", replications=2)
    (one,) = mcpower.run(spec).manifest["functions"]
    assert one["kind"] == "generator" and "the last value that this file gives to: K\n" in one["source"]


def test_a_function_with_no_source_still_has_a_checksum():
    found = []
    for value in (0.5, 0.25):
        exec(f"def typed(e): return {value}\nregister(typed)", {"register": mcpower.register_test})
        found += mcpower.run(study(tests="typed", replications=2)).manifest["functions"]
    assert [one["source"] for one in found] == [None, None] and found[0]["checksum"] != found[1]["checksum"]


def test_the_run_has_its_time_and_the_kind_of_machine_but_no_name_or_path(folder):
    text = (folder / "manifest.json").read_text("utf-8")
    run = json.loads(text)["run"]
    assert (run["machine"]["system"], run["machine"]["cores"]) == (platform.system(), os.cpu_count())
    written = datetime.fromtimestamp((folder / "manifest.json").stat().st_mtime, UTC)
    assert datetime.fromisoformat(run["finished"]).date() <= written.date() and not run["resumed"]
    assert socket.gethostname() not in run["machine"].values() and folder.parent.name not in text


def test_a_rerun_with_nothing_to_do_keeps_the_manifest_and_a_longer_one_does_not(folder):
    path = folder / "manifest.json"
    path.write_text(earlier := re.sub(r'"finished": "\d{4}', '"finished": "1999', path.read_text("utf-8")), "utf-8")
    mcpower.run(SPEC, folder)
    assert path.read_text("utf-8") == earlier
    run = mcpower.run(SPEC, folder, replications=200).manifest["run"]
    assert run["resumed"] and not run["finished"].startswith("1999")
