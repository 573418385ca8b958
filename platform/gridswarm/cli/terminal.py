"""What the commands print. Users' text stays text: no markup, and no control characters."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress

from gridswarm.errors import GridswarmError, InfeasibleError, InputError
from gridswarm.inputs.messages import counted, printable
from gridswarm.report.wording import figure

INTERRUPTED = 130

_answers: list[object] = []


def print_json(answer: object) -> None:
    """The one object that `guarded` puts on standard output as it ends."""
    _answers[:] = [answer]


def say(text: str = "", *, error: bool = False) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr if error else sys.stdout)


def show_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Columns that hold numbers are set to the right. Nothing is cut short, however narrow the terminal."""
    from rich.cells import cell_len

    lines = [[figure(cell) for cell in row] for row in (headings, *rows)]
    for column in range(len(headings)):
        width = max(cell_len(line[column]) for line in lines)
        numeric = any(isinstance(row[column], int | float) for row in rows)
        for line in lines:
            padding = " " * (width - cell_len(line[column]))
            line[column] = padding + line[column] if numeric else line[column] + padding
    say(f"\n{title}")
    for line in lines if any(headings) else lines[1:]:
        say(f"  {'  '.join(line)}".rstrip())


@contextmanager
def guarded(as_json: bool = False) -> Iterator[None]:
    """Turn explained errors and Ctrl-C into a message and a status. With `as_json`, keep stdout clean."""
    try:
        with _output_to_stderr() if as_json else nullcontext():
            yield
    except GridswarmError as error:
        _explain(str(error), error, as_json)
        raise SystemExit(error.exit_status) from None
    except KeyboardInterrupt as error:
        _explain("Interrupted.", error, as_json)
        raise SystemExit(INTERRUPTED) from None
    finally:
        if _answers:
            from gridswarm.results.record import to_json

            print(to_json(_answers.pop()), flush=True)


def _explain(message: str, error: BaseException, as_json: bool) -> None:
    say("\n".join([message, *getattr(error, "__notes__", ())]), error=True)
    answer: dict[str, object] = {"error": message}
    if isinstance(error, InputError):
        answer["mistakes"] = [vars(mistake) for mistake in error.mistakes]
        if len(error.mistakes) > 1:
            say(f"{counted(len(error.mistakes), 'mistake')}.", error=True)
    if isinstance(error, InfeasibleError):
        answer["feasible"] = False
    if as_json:
        print_json(answer)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Down to the file descriptor, since HiGHS and Ray print from C++."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        with suppress(OSError, TypeError):  # Windows has no such handle on the C library
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
