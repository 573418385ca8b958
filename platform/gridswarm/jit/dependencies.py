"""The source files that a kernel can read, found from the import lines.

numba renews a cached kernel only when its own file changes. Yet the kernels, constants, record types and
intrinsics that it takes from other files are compiled into it, so all of those files count.
"""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

# Parsing the files would cost a small job a tenth of a second. Ruff forbids relative imports.
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """A short hash of the module's file and of each file of its package that it imports, however indirectly."""
    digest = hashlib.sha256()
    for file in sorted(source_files(module)):
        digest.update(_text(file).encode())
    return digest.hexdigest()[:8]


def source_files(module: str) -> set[Path]:
    package = module.partition(".")[0]
    own = Path(str(sys.modules[module].__file__))
    root = own.parents[module.count(".") + (own.name == "__init__.py")]
    found, waiting = {own}, [own]
    while waiting:
        imported = _imported(waiting.pop(), root, package) - found
        found |= imported
        waiting += imported
    return found


@cache
def _imported(file: Path, root: Path, package: str) -> frozenset[Path]:
    modules = set()
    for source, names, plain in _IMPORT.findall(_text(file)):
        if (source or plain).partition(".")[0] == package:
            modules |= {source or plain, *(f"{source}.{name}" for name in re.findall(r"\w+", names))}
    files = (root / f"{module.replace('.', '/')}.py" for module in modules)
    return frozenset(file for file in files if file.is_file())


@cache
def _text(file: Path) -> str:
    return file.read_text("utf-8")
