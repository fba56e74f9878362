"""Write a replication's files. A user's own of the same name is refused, and one of ours that was edited is kept.

A file is ours if it starts as ours do. Each page ends with its checksum, and findings.json holds its own and the
comparison's, so a checksum travels with its file when only some are under version control.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mcpower.basics import folders
from mcpower.results.ownership import checksum

README, REPORT, COMPARISON, FINDINGS = "README.md", "report.html", "comparison.csv", "findings.json"
TITLE = "The five papers, recomputed"
_STARTS = {
    README: re.compile(rf"# {TITLE}\s+`mcpower replicate` writes this page\."),
    REPORT: re.compile(rf'<!DOCTYPE html>.*<link rel="icon" href="data:,">\s+<title>{TITLE}</title>', re.DOTALL),
    COMPARISON: re.compile(r"table,cell,published,ours,low,high,verdict,note\r?\n"),
    FINDINGS: re.compile(r'\{\s*"seed": (null|-?\d+),\s*"text": \[(\s*\],\s*"readings":|\s*\{\s*"figure":)'),
}
_STAMP = re.compile(rb"<!-- mcpower-papers-([0-9a-f]{16}) -->\r?\n")


def _is_ours(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return bool(_STARTS[path.name].match(file.read(1000)))


def _present(*paths: Path) -> list[Path]:
    """Those with something to lose. It stops at one that is not ours."""
    with folders.writing(paths[0].parent):
        present = [path for path in paths if path.is_file() and path.stat().st_size]
        for path in present:
            if not _is_ours(path):
                raise folders.not_ours(path)
    return present


def refuse_others(folder: Path, papers: Iterable[str]) -> None:
    """Stop before a replication that would replace a file which is not ours."""
    own = [folder / paper / name for paper in papers for name in (COMPARISON, FINDINGS)]
    _present(folder / README, folder / REPORT, *own)


def has_comparison(folder: Path) -> bool:
    """Whether a paper's folder holds a replication."""
    with folders.writing(folder):
        return (folder / FINDINGS).is_file() and _is_ours(folder / FINDINGS)


def _keep(path: Path, why: str = "was edited or damaged since mcpower wrote it") -> str:
    return f"{path} {why}. That version is kept as {folders.keep_copy(path).name}."


def write_pages(folder: Path, readme: str, report: str) -> list[str]:
    """Write both pages, and say which earlier ones were set aside."""
    notes = []
    for path in _present(folder / README, folder / REPORT):
        content = path.read_bytes()
        stamp = _STAMP.search(content)
        if stamp is None:
            # 0.1.0 stamped nothing. Its report is replaced, as a study's is, but a README invites notes.
            if path.name == README:
                notes.append(_keep(path, "has no checksum, and may hold notes of yours"))
        elif stamp.end() < len(content) or stamp[1].decode() != checksum(content[: stamp.start()]):
            notes.append(_keep(path))
    folders.replace_files(folder, [(README, _stamped(readme + "\n")), (REPORT, _stamped(report + "\n"))])
    return notes


def _stamped(text: str) -> str:
    return f"{text}<!-- mcpower-papers-{checksum(text.encode())} -->\n"


def _json(findings: dict[str, Any]) -> bytes:
    return (json.dumps(findings, indent=1) + "\n").encode()


def write_comparison(folder: Path, comparison: str, findings: dict[str, Any]) -> list[str]:
    """Write a paper's two files, and say which earlier ones were set aside."""
    checksums = {COMPARISON: checksum(comparison.encode()), FINDINGS: checksum(_json(findings))}
    contents = {COMPARISON: comparison.encode(), FINDINGS: _json(findings | {"checksums": checksums})}
    notes = [
        _keep(path)
        for path in _present(folder / COMPARISON, folder / FINDINGS)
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
