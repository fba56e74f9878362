import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.generators import generated, linear
from tests.support import command


@pytest.mark.parametrize(
    ("function", "batch", "message"),
    [
        (lambda n: 0, False, r"must take rng: def own\(rng, n\)"),
        (lambda rng, n: 0, True, r"must take samples: def own\(rng, n, samples\)"),
        (lambda rng, n, samples: 0, False, "batch=True"),
        (lambda rng, n, X: 0, False, "nothing can be passed for 'X'"),
        (lambda rng, n, label="a": 0, False, "Rename that parameter"),
    ],
)
def test_a_wrong_signature_is_refused_at_once(function, batch, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.register_generator(function, name="own", batch=batch)


def changed(change, chance=1.0):
    """The default process, with its columns changed in a share of the samples."""

    def generator(rng, n):
        columns = linear(rng, n)
        return change(columns) if rng.random() < chance else columns

    return generator


MISTAKES = [
    (lambda c: 1 / 0, r"raised ZeroDivisionError.*line \d+.*Mend"),
    (lambda c: None, "returned None. Return a dict or a DataFrame"),
    (lambda c: (c["x"], c["y"]), "returned a value of type tuple"),
    (lambda c: c | {"y": c["y"][1:]}, "returned y with 29 rows, and n is 30. Return n rows"),
    (lambda c: pd.DataFrame(c).iloc[2:], "returned x with 28 rows"),
    (lambda c: c | {"y": c["y"][:, None]}, r"returned y with shape \(30, 1\).*shape \(n,\)"),
    (lambda c: c | {"x": 1.0}, r"returned x with shape \(\)"),
    (lambda c: c | {"y": np.r_[c["y"][:-1], np.inf]}, "returned inf in row 30 of y. Return finite"),
    (lambda c: c | {"x": [None, *c["x"][1:]]}, "missing values, as x. Return real numbers"),
    (lambda c: c | {"x": c["x"] * 1j}, "complex128 as x"),
    (lambda c: pd.DataFrame(np.c_[c["x"], c["y"]]), r"the columns \[0, 1\]. Give each a name"),
]
CHANGES = [
    (lambda c: c | {"w": c["x"]}, "the columns x and y in one call, and x, y and w in another. Return the same"),
    (lambda c: c | {"x": c["x"].astype(str)}, "numbers as x in one call, and text in another"),
]


@pytest.mark.parametrize(("change", "message"), MISTAKES)
def test_a_wrong_return_is_named_with_the_function_the_cell_and_a_remedy(change, message):
    with pytest.raises(mcpower.InputError, match=rf"generator: the generator own .*{message}.*In the cell n = 30"):
        mcpower.check(generated(changed(change)))


@pytest.mark.parametrize(("change", "message"), MISTAKES + CHANGES)
def test_a_mistake_in_a_rare_sample_is_named_in_the_same_way(change, message):
    with pytest.raises(mcpower.InputError, match=rf"generator: the generator own .*{message}.*In the cell n = 30"):
        mcpower.run(generated(changed(change, 0.005), replications=5000))


def test_a_batch_that_is_transposed_is_refused():
    with pytest.raises(mcpower.InputError, match=r"own returned x with shape \(30, \d+\).*\(samples, n\)"):
        mcpower.run(generated(lambda rng, n, samples: linear(rng, (n, samples))))


def test_ctrl_c_names_the_generator_and_the_cell(capsys):
    def halting(rng, n):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mcpower.run(generated(halting))
    assert "Stopped in the generator own, in the cell n = 30, generator = own." in capsys.readouterr().err


def test_list_shows_a_plugins_generator_with_its_options(tmp_path):
    plugin = '@mcpower.register_generator\ndef mine(rng, n, spread=0.5, b=[1]):\n    """A random slope."""\n'
    (tmp_path / "own.py").write_text(f"import mcpower\n{plugin}")
    listing = command("list", "--plugin", "own.py", "--format", "csv", cwd=tmp_path).stdout
    assert 'generator,mine,A random slope.,"spread=0.5, b=[1]' in listing
