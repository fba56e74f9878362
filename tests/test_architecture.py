import ast
import re
from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "mcpower"
PAGE = (ROOT / "docs" / "architecture.md").read_text()


def imported_parts(path, late):
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree) if late else tree.body:
        if isinstance(node, ast.ImportFrom) and node.module == "mcpower":
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("mcpower."):
            yield node.module.split(".")[1]
        elif isinstance(node, ast.Import) and any(alias.name.startswith("mcpower") for alias in node.names):
            yield "__init__"


def test_imports_run_one_way_as_the_architecture_page_says():
    table = PAGE.partition("## Layout")[2].partition("\n## ")[0]
    layers = [re.findall(r"`(\w+)[/.]", row) for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)]
    level = {name: k for k, names in enumerate(layers) for name in names}
    assert set(level) == {path.stem for path in PACKAGE.iterdir()} - {"__pycache__"}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for part in set(imported_parts(path, late=path != PACKAGE / "results" / "results.py")) - {own}:
            assert level[part] < level[own], f"{path} imports {part}"


def test_the_files_that_the_architecture_page_names_exist():
    for name in re.findall(r"\b[\w/]+/\w+\.(?:py|md)\b", PAGE):
        assert (PACKAGE / name).exists() or (ROOT / name).exists(), name


def test_no_two_modules_have_one_name():
    names = Counter(path.name for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_each_test_file_in_a_folder_is_named_after_a_module():
    across_modules = {"catalogue/formulas.py", "catalogue/in_time.py", "catalogue/naive_twins.py", "catalogue/sizes.py"}
    for path in (ROOT / "tests").glob("*/test_*.py"):
        module = f"{path.parent.name}/{path.name.removeprefix('test_')}"
        assert module in across_modules or (PACKAGE / module).exists(), path


def test_the_engine_knows_no_test_by_name():
    from mcpower.catalogue import TESTS

    code = "".join(path.read_text() for path in (ROOT / "mcpower" / "engine").glob("*.py"))
    assert not [name for name in TESTS if re.search(rf"\b{name}\b", code)]
