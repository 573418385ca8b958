"""The manual's pages, and the examples on them."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def blocks(name):
    """Each fenced block's language and text, in the page's order."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


def examples(name, language):
    return [text for kind, text in blocks(name) if kind == language]
