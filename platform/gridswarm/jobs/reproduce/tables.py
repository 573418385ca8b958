"""The papers' figures beside ours: as tables to print, and as Markdown in a file or a part of a page."""

import os
from pathlib import Path
from typing import Any

from gridswarm.errors import InputError
from gridswarm.inputs.messages import counted
from gridswarm.jobs.reproduce.papers import Paper
from gridswarm.report.markup import Section, markdown
from gridswarm.results.store import replacing

START, END = "<!-- reproduce: start -->", "<!-- reproduce: end -->"

Row = dict[str, Any]


def claim(paper: Paper, rivals: list[Row]) -> Row:
    """The claim holds if the paper's algorithm is better than every rival in every case."""
    findings = [row["finding"] for row in rivals]
    better, worse = findings.count("better"), findings.count("worse")
    if "too few runs" in findings:
        verdict = "too few runs"
    elif better == len(findings):
        verdict = "holds"
    elif better == worse == 0:
        verdict = "not shown"
    else:
        verdict = "holds in part" if better > worse else "does not hold"
    counts = {"better": better, "worse": worse, "unclear": len(findings) - better - worse}
    return {"paper": paper.problem, "algorithm": rivals[0]["algorithm"], **counts, "verdict": verdict}


def claims_section(claims: list[Row]) -> Section:
    return {
        "title": "Does each paper's algorithm beat its rivals at equal budgets?",
        "headings": ["paper", "algorithm", "better", "worse", "unclear", "the claim"],
        "rows": [list(row.values()) for row in claims],
    }


def paper_sections(paper: Paper, figures: list[Row], rivals: list[Row]) -> list[Section]:
    own = figures[0]["algorithm"]
    notes = list(dict.fromkeys(row["why"] for row in figures))
    budget = f"Every run has {counted(paper.evaluations, 'evaluation')}: {paper.setting}."
    ours = [f"{own} best", f"{own} mean", "auto best", "bound"]
    return [
        {
            "title": f"{paper.problem.capitalize()}: {paper.authors}",
            "headings": ["case", "figure", "runs", "paper", *ours, "compares"],
            "rows": [_figure_cells(row, notes.index(row["why"]) + 1) for row in figures],
        },
        {
            "title": f"{paper.problem.capitalize()}: {own} against its rivals",
            "headings": ["case", "rival", "paper", "best", "mean", f"{own} won", "lost", "p", f"{own} is"],
            "rows": [_rival_cells(row) for row in rivals],
        },
        {
            "title": f"{paper.problem.capitalize()}: notes",
            "headings": ["", ""],
            "rows": [*([f"({number})", note] for number, note in enumerate(notes, 1)), ["", budget]],
        },
    ]


def _figure_cells(row: Row, note: int) -> list[object]:
    name = f"{row['figure']} ({row['unit']})" if row["unit"] else row["figure"]
    figures = [_digits(row[key]) for key in ("printed", "best", "mean", "auto", "bound")]
    runs = row["runs"] if row["algorithm"] else None
    return [row["case"], name, runs, *figures, f"{'yes' if row['compares'] else 'no'} ({note})"]


def _rival_cells(row: Row) -> list[object]:
    figures = [_digits(row[key]) for key in ("printed", "best", "mean")]
    test = [row["won"], row["lost"], f"{row['p_holm']:.2g}", row["finding"]]
    return [row["case"], row["rival"], *figures, *test]


def _digits(value: float | None) -> str | None:
    """The papers' algorithms differ as late as the seventh digit."""
    if value is None:
        return None
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"


def surroundings(file: Path) -> tuple[str, str]:
    """The text of `file` that stays before and after the tables. Raises InputError if they have no place."""
    if not os.path.lexists(file):
        if not os.access(file.parent, os.W_OK) or not file.parent.is_dir():
            raise InputError(f"Cannot write {file}. Give --markdown a file in a folder that you may write.")
        return "# The papers' figures beside ours\n\n", "\n"
    try:
        text = file.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        text = ""
    before, _, rest = text.partition(START)
    _, end, after = rest.partition(END)
    if not end:
        raise InputError(
            f"{file} exists already. Give --markdown a new file, or put the lines {START} and {END} "
            "where the tables belong."
        )
    return before, after


def write_markdown(file: Path, sections: list[Section]) -> None:
    before, after = surroundings(file)
    tables = markdown("", "", sections).partition("\n")[2]
    try:
        with replacing(file) as draft:
            draft.write_text(f"{before}{START}\n{tables}\n{END}{after}", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Use `gridswarm export` on the run."
        ) from error
