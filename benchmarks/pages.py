"""Markdown tables, and putting them between the markers of a page under docs/."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def publish(page: str, name: str, text: str) -> None:
    path = DOCS / page
    pattern = f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    updated, count = re.subn(
        pattern, lambda _: f"{text}\n", path.read_text(), count=1, flags=re.DOTALL
    )
    if count != 1:
        raise SystemExit(f"{path} has no marker for {name}")
    path.write_text(updated)
