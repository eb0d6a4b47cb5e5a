"""Rebuilds every table of docs/validation.md, or those named: python -m benchmarks.validation [NAME ...]"""

import re
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.validation import answers, coverage, random_books

PAGE = Path(__file__).parents[2] / "docs/validation.md"
TABLES = {
    table.__name__: table
    for table in (
        answers.models,
        answers.measures,
        answers.published,
        coverage.sample_books,
        coverage.pooling,
        coverage.rare_losses,
        coverage.what_if,
        random_books.random_books,
    )
}


def markdown(header, *rows):
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows))


def rebuild(name):
    """Replace the table that follows the comment with this name."""
    rows = []
    for row in TABLES[name]():
        rows.append(row)
        print(*row, sep=" | ", flush=True)
    table = markdown(*rows)
    place = re.compile(rf"(?<=<!-- {name} -->\n\n)(\|.*\n)*")
    page, count = place.subn(lambda _: table, PAGE.read_text(encoding="utf-8"), count=1)
    if not count:
        raise SystemExit(f"{PAGE.name} has no line <!-- {name} --> to put this table under.")
    PAGE.write_text(page, encoding="utf-8")


if unknown := set(sys.argv[1:]) - set(TABLES):
    raise SystemExit(f"Unknown table {unknown.pop()}. Choose from {', '.join(TABLES)}.")
with threadpool_limits(1):
    for name in sys.argv[1:] or TABLES:
        rebuild(name)
