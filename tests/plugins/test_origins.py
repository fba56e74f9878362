import sys
import types

from mcpower.plugins import origins


def test_a_package_installed_from_a_folder_counts_by_its_files(tmp_path, monkeypatch):
    module, about = types.ModuleType("own"), tmp_path / "own-1.0.dist-info"
    module.__file__ = str(tmp_path / "own" / "__init__.py")
    monkeypatch.setitem(sys.modules, "own", module)
    about.mkdir()
    (about / "RECORD").write_text("own/__init__.py,sha256=a,9\n")
    assert not list(origins.local_builds("own"))
    (about / "direct_url.json").write_text("{}")
    before = list(origins.local_builds("own"))
    (about / "RECORD").write_text("own/__init__.py,sha256=b,9\n")
    assert before != list(origins.local_builds("own"))
