"""Each plugin is loaded with 0.9 in the place of P, again, and then with 0.001."""

import importlib
import sys

import pytest

import mcpower
from mcpower.plugins.dependencies import of_function
from mcpower.plugins.user_functions import FUNCTIONS, load_plugin
from tests.support import study

HEAD = "import abc, collections, dataclasses, enum, functools, types, typing\nimport numpy as np\nimport mcpower\n"
# By name: what stands above the test, and the test's body.
FOLLOWED = {
    "from a package": ("", "from pkg import sub; return sub.value"),
    "from a package, renamed": ("", "import pkg.sub as s; return s.value"),
    "a package's own name": ("", "import outer.empty; return outer.value"),
    "relative import": ("from pkg.near import h", "return h()"),
    "namespace package": ("", "from loose import sub; return sub.value"),
    "named tuple": ("class C(typing.NamedTuple):\n a: int\n def p(self): return P\nc = C(1)", "return c.p()"),
    "dict subclass": ("class C(dict):\n def p(self): return P\nc = C()", "return c.p()"),
    "float subclass": ("class C(float):\n def p(self): return P\nc = C(1)", "return c.p()"),
    "array subclass": ("class C(np.ndarray): pass\nc = np.array([P]).view(C)", "return c[0]"),
    "enum": ("class C(enum.IntEnum):\n A = 1\n def p(self): return P\nc = C.A", "return c.p()"),
    "slots": ("@dataclasses.dataclass(slots=True)\nclass C:\n p: float\nc = C(P)", "return c.p"),
    "abstract class": ("class C(abc.ABC):\n def p(self): return P\nc = C()", "return c.p()"),
    "metaclass": ("class M(type):\n def p(cls): return P\nclass C(metaclass=M): pass", "return C.p()"),
    "cached property": ("class C:\n @functools.cached_property\n def p(self): return P", "return C().p"),
    "setter": ("class C:\n def put(self, v): self.q = P\n p = property(id, put)", "c = C(); c.p = 1; return c.q"),
    "default dict": ("d = collections.defaultdict(lambda: P)", "return d.copy()[0]"),
    "function attribute": ("def h(): return h.p\nh.p = P", "return h()"),
    "attribute by a decorator": ("def mark(f): f.p = P; return f\n@mark\ndef h(): return h.p", "return h()"),
    "single dispatch": ("@functools.singledispatch\ndef h(t): return P", "return h(1)"),
    "dispatched": ("@functools.singledispatch\ndef h(t): pass\n@h.register\ndef g(t: int): return P", "return h(1)"),
    "cached": ("@functools.cache\ndef h(): return P", "return h()"),
    "vectorized": ("h = np.vectorize(lambda t: P, otypes=[float])", "return h(1)"),
    "borrowed name": ("import statistics\n@functools.wraps(statistics.mean)\ndef h(): return P", "return h()"),
    "wrapping object": (
        "class W:\n def __init__(self, f): functools.update_wrapper(self, f)\n def __call__(self): return P\nh = W(id)",
        "return h()",
    ),
    "inside a library's object": ("from pkg import sub\nc = types.SimpleNamespace(h=sub.h)", "return c.h()"),
    "lambdas swapped": ("a, b = lambda: 0.5, lambda: 0.1\nc = [a, b, a if P > 0.5 else b]", "return c[2]()"),
    "eval": ("value = P", "return eval('value')"),
    "globals": ("value = P", "return globals()['val' + 'ue']"),
    "query": ("import pandas as pd\nvalue = P", "return pd.DataFrame({'a': [0]}).eval('a + @value')[0]"),
    "seeded as it loads": ("import random\nrandom.seed(P)", "return random.random()"),
    "patched library": ("import string\nstring.whitespace = string.whitespace * bool(P)", "return 0.5"),
    "file": ("", "return float(np.loadtxt('value.txt'))"),
    "file by a path": ("import pathlib\npath = pathlib.Path('value.txt')", "return float(path.read_text())"),
    "file in a folder": (
        "import pathlib\nhere = pathlib.Path(__file__).parent",
        "return float((here / 'pkg' / 'inner.txt').read_text())",
    ),
    "file by joined text": ("folder = 'pkg'", "return float(np.loadtxt(f'{folder}/inner.txt'))"),
    "file through a helper": ("def h(name): return float(open(name).read())", "return h('value.txt')"),
}
UNTRACEABLE = {
    "import_module": ("import importlib", "return importlib.import_module('pkg.sub').value"),
    "sys.modules": ("import sys, pkg.sub", "return sys.modules['pkg.sub'].value"),
    "generator": ("g = (P for _ in range(9))", "return next(g)"),
    "file with a computed name": ("", "return float(np.loadtxt(f'critical{len(e)}.txt'))"),
}
HELPERS = {
    "pkg/__init__.py": "",
    "pkg/sub.py": "value = P\ndef h(): return value",
    "pkg/near.py": "def h():\n from .sub import value\n return value",
    "outer/__init__.py": "value = P",
    "outer/empty.py": "",
    "loose/sub.py": "value = P",
    "value.txt": "P",
    "pkg/inner.txt": "P",
}


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """Writes a plugin and its helpers, loads it as a new process would, and gives its test's hash."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] in ("pkg", "outer", "loose")]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def load(above, body, p):
        plugin = f"{HEAD}{above}\n@mcpower.register_test\ndef mine(e):\n {body}\n"
        for name, text in (HELPERS | {"own.py": plugin}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text.replace("Path", "@@").replace("P", str(p)).replace("@@", "Path"))
        forget()
        load_plugin(tmp_path / "own.py")
        return of_function(FUNCTIONS["test", "mine"][0])[0]

    yield load
    forget()


@pytest.mark.parametrize("kind", FOLLOWED)
def test_the_hash_changes_with_an_edit_and_only_then(loaded, kind):
    first, again, edited = (loaded(*FOLLOWED[kind], p) for p in (0.9, 0.9, 0.001))
    assert first == again != edited


def test_the_hash_follows_an_environment_variable_that_the_test_names(loaded, monkeypatch):
    def under(level):
        monkeypatch.setenv("LEVEL", level)
        return loaded("import os", "return float(os.environ['LEVEL'])", 0.9)

    assert under("0.9") == under("0.9") != under("0.1")


@pytest.mark.parametrize("kind", UNTRACEABLE)
def test_what_cannot_be_followed_is_never_reused(loaded, kind):
    assert loaded(*UNTRACEABLE[kind], 0.9) != loaded(*UNTRACEABLE[kind], 0.9)


@pytest.mark.parametrize(
    "above", ["# P", "def other(e): return P", "unused = P", "if __name__ == '__main__':\n print(mine(P))"]
)
def test_an_edit_that_the_test_does_not_depend_on_keeps_its_hash(loaded, above):
    helper = "from scipy import stats\nlaw = stats.chi2(1)\n"
    assert len({loaded(helper + above, "return law.sf(e[0] ** 2) * stats.norm.cdf(9)", p) for p in (0.9, 0.1)}) == 1


@pytest.mark.parametrize("kind", ["from a package", "named tuple", "function attribute", "single dispatch"])
def test_a_run_after_an_edit_gives_the_new_rate_and_says_why(loaded, kind, capsys):
    for p, rate in ((0.9, 0), (0.001, 1)):
        loaded(*FOLLOWED[kind], p)
        assert mcpower.run(study(tests="mine", replications=20), "out").table.rate[0] == rate
    assert "the registered test mine, or something that it uses, has changed" in capsys.readouterr().err
