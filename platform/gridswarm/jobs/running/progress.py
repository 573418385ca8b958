"""A progress bar on standard error, drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show the label while the block runs. The function that it yields takes the share done, from 0 to 1."""
    if not _on_terminal():
        yield lambda share: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    figures = (bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    with bars.Progress(
        *columns, *figures, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


@contextmanager
def loading_kernels() -> Iterator[None]:
    """Say so if the block has to compile, which only a first run does."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, compiling: object) -> None:
            if not self.given and _on_terminal():
                print("Compiling for this machine. Later runs start at once.", file=sys.stderr)
            self.given = True

        def on_end(self, compiled: object) -> None:
            """The notice stays."""

    with progress("Loading kernels"), event.install_listener("numba:compile", Notice()):
        yield
