"""Write a replication's files. A user's own of the same name is refused, and one of ours that was edited is kept.

A file is ours if it starts as ours do. Each page ends with its checksum, and findings.json holds its own and the
comparison's, so a checksum travels with its file when only some are under version control.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mcpower.basics import folders
from mcpower.basics.ownership import checksum, set_aside, stamped, stamps_in, starts_as_ours, subject_of, to_replace

README, REPORT, COMPARISON, FINDINGS = "README.md", "report.html", "comparison.csv", "findings.json"
TITLE = "The five papers, recomputed"
_SUBJECT = "papers"
_MARK = rb"(\xef\xbb\xbf)?"  # which an editor may have put first
_STARTS = {
    README: _MARK + rb"# %s\s+`mcpower replicate` writes this page\." % TITLE.encode(),
    REPORT: _MARK + rb'<!DOCTYPE html>.{,1000}<link rel="icon" href="data:,">\s+<title>%s</title>' % TITLE.encode(),
    COMPARISON: _MARK + rb"table,cell,published,ours,low,high,verdict,note[\r\n]",
    FINDINGS: _MARK + rb'\{\s*"seed": (null|-?\d+),\s*"text": \[(\s*\],\s*"readings":|\s*\{\s*"figure":)',
}


def _is_ours(path: Path) -> bool:
    return starts_as_ours(path, _STARTS)


def refuse_others(folder: Path, papers: Iterable[str]) -> None:
    """Stop before a replication that would replace a file which is not ours."""
    own = [folder / paper / name for paper in papers for name in (COMPARISON, FINDINGS)]
    to_replace((folder / README, folder / REPORT, *own), _is_ours)


def has_comparison(folder: Path) -> bool:
    """Whether a paper's folder holds a replication."""
    with folders.writing(folder):
        return (folder / FINDINGS).is_file() and _is_ours(folder / FINDINGS)


def write_pages(folder: Path, readme: str, report: str) -> list[str]:
    """Write both pages, and say which earlier ones were set aside."""
    notes = []
    for path in to_replace((folder / README, folder / REPORT), _is_ours):
        if _SUBJECT not in stamps_in(path):
            # 0.1.0 stamped nothing. Its report is replaced, as a study's is, but a README invites notes.
            if path.name == README:
                notes.append(set_aside(path, "has no checksum, and may hold notes of yours"))
        elif subject_of(path) is None:
            notes.append(set_aside(path))
    pages = {README: readme, REPORT: report}
    folders.replace_files(folder, [(name, stamped(f"{text}\n".encode(), _SUBJECT)) for name, text in pages.items()])
    return notes


def _json(findings: dict[str, Any]) -> bytes:
    return (json.dumps(findings, indent=1) + "\n").encode()


def write_comparison(folder: Path, comparison: str, findings: dict[str, Any]) -> list[str]:
    """Write a paper's two files, and say which earlier ones were set aside."""
    checksums = {COMPARISON: checksum(comparison.encode()), FINDINGS: checksum(_json(findings))}
    contents = {COMPARISON: comparison.encode(), FINDINGS: _json(findings | {"checksums": checksums})}
    notes = [
        set_aside(path)
        for path in to_replace((folder / COMPARISON, folder / FINDINGS), _is_ours)
        if path.read_bytes() != contents[path.name] and not _is_unedited(path)
    ]
    folders.replace_files(folder, list(contents.items()))
    return notes


def _is_unedited(path: Path) -> bool:
    """By the checksums in findings.json. 0.1.0 stored none, so its files are taken on trust, as a study's are."""
    try:
        findings = json.loads(path.with_name(FINDINGS).read_bytes())
    except (OSError, ValueError):
        return False
    checksums = findings.pop("checksums", None)
    if checksums is None:
        return True
    content = _json(findings) if path.name == FINDINGS else path.read_bytes()
    return isinstance(checksums, dict) and checksums.get(path.name) == checksum(content)
