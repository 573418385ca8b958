"""The manual's pages, and the examples on them."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def introduced_blocks(name):
    """Each fenced block's last line of introduction, language and text, in the page's order."""
    parts = re.split(r"^```(\S*)\n(.*?)^```", page(name), flags=re.DOTALL | re.MULTILINE)
    leads = [before.strip().rpartition("\n")[2] for before in parts[:-1:3]]
    return list(zip(leads, parts[1::3], parts[2::3], strict=True))


def blocks(name):
    return [(kind, text) for _, kind, text in introduced_blocks(name)]


def examples(name, language):
    return [text for kind, text in blocks(name) if kind == language]
