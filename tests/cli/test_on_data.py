import csv
import io

from tests.support import ROOT, command

ENGEL = ROOT / "experiments" / "examples" / "engel.csv"


def test_the_output_tells_breusch_pagan_from_koenker(tmp_path):
    tests = [
        "--test",
        "breusch_pagan",
        "--test",
        "koenker:z=[income,log(income)]",
        "--test",
        "white:critical=bootstrap,draws=99",
    ]
    done = command(
        "test", ENGEL, "--formula", "foodexp ~ income", *tests, "--format", "csv", "--plot", tmp_path / "e.png"
    )
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert "not studentized" in rows[0]["details"]
    assert ("the studentized" in rows[1]["details"], rows[1]["df"], rows[2]["p_value"]) == (True, "2", "0.01")
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
