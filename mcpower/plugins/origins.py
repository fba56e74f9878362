"""Where a user's code comes from, and hashes of the files that decide what it does."""

import ast
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

from mcpower.basics.fingerprint import digest

_LIBRARIES = Path(sysconfig.get_path("stdlib")), Path(__file__).parent.parent
_WRITING = {"a", "w", "x", "ab", "wb", "xb", "a+", "w+"}
_READING = re.compile(r"open|loadtxt|genfromtxt|fromfile|loadmat|read_(text|bytes|csv|table|excel|json|parquet|pickle)")
_PARTS = 3  # of a path that is put together, as in folder / "tables" / "critical.csv"


def is_installed(module_name: str | None) -> bool:
    """Whether a module is a library, as opposed to a user's own script, notebook or file."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__.partition(".")[0] in sys.stdlib_module_names
    return _is_in_a_library(file)


@cache
def _is_in_a_library(file: str) -> bool:
    path = Path(file)
    return "site-packages" in path.parts or "dist-packages" in path.parts or any(map(path.is_relative_to, _LIBRARIES))


def local_builds(library: str) -> Iterator[str]:
    """A hash of its files, if pip installed it from a folder or a repository. Such a one changes under one version."""
    file = getattr(sys.modules[library], "__file__", None)
    if file is None or library in sys.stdlib_module_names:
        return
    site = Path(file).parents[1 if Path(file).stem == "__init__" else 0]
    for origin in site.glob("*.dist-info/direct_url.json"):
        record = origin.with_name("RECORD")
        lines = record.read_text(encoding="utf-8").splitlines() if record.is_file() else []
        if own := [line for line in lines if line.startswith((f"{library}/", f"{library}."))]:
            yield digest(sorted(line for line in own if ".pyc," not in line))


def text_if_it_acts(file: str | None) -> Iterator[str]:
    """A hash of the file less its comments, if it acts as it loads, as by seeding a generator."""
    if file is None or not os.path.isfile(file):
        return
    content = Path(file).read_bytes()
    if not file.endswith(".py") and b"\0" in content:  # compiled
        yield digest(content)
    elif not all(map(_only_defines, (tree := ast.parse(content)).body)):
        yield digest(ast.dump(tree))


def _only_defines(statement: ast.stmt) -> bool:
    match statement:
        case ast.Import() | ast.ImportFrom() | ast.FunctionDef() | ast.ClassDef() | ast.Expr(ast.Constant()):
            return True
        case ast.Assign() | ast.AnnAssign():
            parts = (one for one in ast.walk(statement) if isinstance(one, ast.Attribute | ast.Subscript))
            return not any(isinstance(one.ctx, ast.Store) for one in parts)
        case ast.Expr(ast.Call(function)):
            return bool(re.fullmatch(r"print|(mcpower\.)?register_\w+", ast.unparse(function)))
        case ast.If(test, _, []):
            return ast.unparse(test) == "__name__ == '__main__'"
    return False


def writes(texts: Collection[str], calls: Collection[str]) -> bool:
    """Whether a function opens a file for writing, such as a log. What it names outside is then no input."""
    return "open" in calls and not _WRITING.isdisjoint(texts)


def reads(calls: Collection[str]) -> bool:
    """Whether a function seems to read a file."""
    return any(map(_READING.fullmatch, calls)) or ("load" in calls and not {"np", "numpy", "joblib"}.isdisjoint(calls))


def files_named(values: Iterable[object], source: str | None) -> Iterator[str]:
    """Hashes of the files that a function names: here, beside its source, or in the folders that it names."""
    names = {os.fspath(one) for one in values if isinstance(one, str | Path)}
    paths: set[str] = set()
    folders = {"", os.path.dirname(source or "")}
    for _ in range(_PARTS):
        paths |= {os.path.join(folder, name) for folder in folders for name in names}
        folders = {os.path.realpath(path) for path in paths if os.path.isdir(path)}
        # After a folder, a slash only joins: folder + "/table.csv".
        names = {name.lstrip("/") for name in names}
    for path in filter(os.path.isfile, paths):
        with open(path, "rb") as file:
            yield hashlib.file_digest(file, "blake2b").hexdigest()


def environment_named(texts: Iterable[str], calls: Collection[str]) -> Iterator[str]:
    if "environ" in calls or "getenv" in calls:
        yield from (digest(name, os.environ[name]) for name in set(texts).intersection(os.environ))
