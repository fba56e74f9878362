from mcpower.study import build
from tests.support import study


def test_cases_cross_the_grid_and_where_filters_it():
    cases = [{"n": 20, "k": 4}, {"n": 40, "k": "n / 4"}]
    grid = {"g": {"from": 0, "to": 0.3, "step": 0.1}}
    loaded = build.load(
        study(cases=cases, grid=grid, where="g <= 0.1 or n > 20", tests={"test": "goldfeld_quandt", "omit": "k"})
    )
    points = [(cell.labels["n"], cell.labels["g"], cell.tests[0]["omit"]) for cell in loaded.cells]
    assert points == [(20, 0, 4), (20, 0.1, 4), (40, 0, 10), (40, 0.1, 10), (40, 0.2, 10), (40, 0.3, 10)]
    assert loaded.tests == ["goldfeld_quandt(omit=k)"]
