from dataclasses import replace

import pytest

from mcpower.replication import paper_sentences
from mcpower.replication.paper import Paper, Table
from mcpower.replication.records import Record


def record(*verdicts, cell_verdicts=None):
    """A table of one cell for each verdict."""
    names = [str(k + 1) for k in range(len(verdicts))]
    paper = Paper("one", "One", "a test", (), dict.fromkeys(names, Table("A table", ())), None)
    rows = [
        {"table": name, "published": "0.5", "ours": "0.4", "verdict": verdict, "note": "a slip; that gives 0.5"}
        for name, verdict in zip(names, cell_verdicts or verdicts, strict=True)
    ]
    tables = [{"table": name, "verdict": verdict} for name, verdict in zip(names, verdicts, strict=True)]
    return Record(paper, rows, {"tables": tables})


@pytest.mark.parametrize(
    ("verdicts", "sentence"),
    [
        (["agrees"], "we reproduce table 1 as printed"),
        (
            ["agrees"] * 3 + ["unavailable", "agrees"],
            "we reproduce tables 1 to 3 and 5 as printed; table 4 needs data that we lack",
        ),
        (["erratum"] * 2, "we reproduce tables 1 and 2 once we allow for 1 error in the paper or its scan"),
        (["differs"] * 2, "in tables 1 and 2, we cannot account for 2 of the 2 figures"),
    ],
)
def test_a_papers_sentence_names_each_table_once(verdicts, sentence):
    assert paper_sentences.about(record(*verdicts)) == f"on a test: {sentence}."


def test_a_table_can_differ_though_no_cell_does():
    assert "together too far" in paper_sentences.about(record("differs", cell_verdicts=["agrees"]))


def test_a_proviso_is_stated_only_for_results_that_rest_on_it():
    plain = record("agrees")
    paper = replace(plain.paper, conjectures=("a new x",), proviso="if x was new")
    assert "if x was new" not in paper_sentences.about(replace(plain, paper=paper))
    findings = plain.findings | {"readings": [{"reading": "a new x"}]}
    assert paper_sentences.about(Record(paper, plain.rows, findings)).endswith("as printed, if x was new.")


def test_the_verbs_agree_with_the_counts():
    assert paper_sentences.in_brief(["differs", "agrees", "agrees"]) == "3 tables: 2 agree, 1 differs"
