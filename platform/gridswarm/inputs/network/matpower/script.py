"""The statements of a MATPOWER case file: assignments, named columns and `if`. Anything else is refused."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridswarm.errors import InputError
from gridswarm.inputs.files import refusal
from gridswarm.inputs.messages import shown
from gridswarm.inputs.network.matpower.values import (
    MOST_NUMBERS,
    Parser,
    UnsupportedError,
    Value,
    numbers,
    positions,
    select,
)


def _numbered(names: str, *columns: int) -> dict[str, int]:
    return dict(zip(names.split(), columns, strict=True))


# What each of MATPOWER's index functions returns, in its order.
COLUMNS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        *(*range(1, 5), *range(1, 18)),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, *range(1, 6)),
}

_MARKS = re.compile(
    r"(?P<block>^[ \t]*[%#]\{[ \t]*$(?s:.*?)(?:^[ \t]*[%#]\}[ \t]*$|\Z))|(?P<comment>[%#].*)|(?P<more>\.\.\..*\n?)"
    r"|(?<![\w\])}.'])'(?:[^'\n]|'')*'|\"[^\"\n]*\"|[][(){};,\n]",
    re.MULTILINE,
)
_JOINED = "\r"  # stands for a continued line's end, so that lines can still be counted
_LITERAL = re.compile(r"\s*([\w.]+)\s*=\s*\[([^][]*)\]\s*")
_PLAIN_ROW = re.compile(r"[-+\d.eE\s,]*", re.ASCII)


class Statement(NamedTuple):
    line: int
    text: str


class Script:
    """A file's variables once its statements have been interpreted."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.variables: dict[str, Value] = {}
        self.outputs = ["mpc"]
        self.lines: dict[str, int] = {}
        """Where each variable or field was first set, by its last name."""
        self.row_lines: dict[str, list[int]] = {}
        """The line of each row of a matrix that was written out, likewise."""
        self._taken: list[bool | None] = []  # for each open `if`: running, waiting (False) or over (None)
        with np.errstate(all="ignore"):
            for count, statement in enumerate(self._statements(text)):
                try:
                    if not self._run(statement, is_first=count == 0):
                        return
                except UnsupportedError as error:
                    raise self._refusal(statement, error) from None
        if self._taken:
            raise refusal(path, "An `if` has no `end`. Is the file complete?", text.count("\n") + 1)

    def _refusal(self, statement: Statement, error: UnsupportedError) -> InputError:
        quoted = shown(" ".join(statement.text[:400].split()))
        fix = "Mend it, or run the case in MATPOWER and write it out with savecase."
        return refusal(self.path, f"{quoted} cannot be interpreted: {error}. {fix}", statement.line)

    def _statements(self, text: str) -> Iterator[Statement]:
        pieces: list[str] = []
        start = line = 1
        depth = at = 0
        for mark in _MARKS.finditer(text + "\n"):
            pieces.append(text[at : mark.start()])
            at, found = mark.end(), mark[0]
            line += found.count("\n")
            if depth <= 0 and found in (";", ",", "\n"):
                if statement := "".join(pieces).strip():
                    yield Statement(start, statement)
                pieces, start, depth = [], line, 0
            elif mark.lastgroup:
                pieces.append((_JOINED if mark.lastgroup == "more" else "\n") * found.count("\n"))
            else:
                depth += (found in ("[", "(", "{")) - (found in ("]", ")", "}"))
                pieces.append(found)
        if depth:
            raise refusal(self.path, "A bracket that opens here never closes. Is the file complete?", start)

    def _run(self, statement: Statement, is_first: bool) -> bool:
        """Returns whether to go on."""
        text = statement.text.replace(_JOINED, " ")
        parser = Parser(text, self.variables)
        word = parser.peek()
        if word in ("for", "while", "switch", "try", "parfor"):
            raise UnsupportedError(f"`{word}` is not supported")
        if word == "if" or (self._taken and word in ("elseif", "else", "end", "endif")):
            self._branch(parser)
        elif not all(self._taken):
            pass
        elif word == "function" and is_first:
            self.outputs = re.findall(r"\w+", text.partition("=")[0])[1:] if "=" in text else self.outputs
        elif text in ("return", "end", "endfunction"):
            return False
        elif text == "define_constants":
            for columns in COLUMNS.values():
                self.variables |= {name: np.array([[float(column)]]) for name, column in columns.items()}
        elif names := re.fullmatch(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?", text):
            self._name_columns(names[1].replace(",", " ").split(), names[2])
        else:
            self._assign(statement, parser, text)
        return True

    def _branch(self, parser: Parser) -> None:
        word = parser.take()
        if word == "if":
            self._taken.append(False if all(self._taken) else None)
        if word in ("if", "elseif") and self._taken[-1] is False:
            condition = numbers(parser.whole())
            self._taken[-1] = bool(condition.size and condition.all())
        elif word in ("end", "endif"):
            parser.take("")
            self._taken.pop()
        else:
            self._taken[-1] = True if self._taken[-1] is False else None
            if word == "else":
                parser.take("")

    def _name_columns(self, names: list[str], function: str) -> None:
        if len(names) > len(COLUMNS.get(function, ())):
            raise UnsupportedError(f"{function} is not known to give {len(names)} values")
        for name, column in zip(names, COLUMNS[function].values(), strict=False):
            self.variables[name] = np.array([[float(column)]])

    def _assign(self, statement: Statement, parser: Parser, text: str) -> None:
        holder, name = self.variables, parser.take()
        if not name.isidentifier() or "=" not in text:
            raise UnsupportedError("it is not an assignment to one variable")
        while parser.skip("."):
            # Structs are copied on the way, since another variable may hold the same one.
            holder[name] = dict(holder[name]) if isinstance(holder.get(name), dict) else {}
            holder, name = holder[name], parser.take()
        self.lines.setdefault(name, statement.line)
        if parser.peek() == "(":
            if name not in holder:
                raise UnsupportedError(f"{name} is not set above")
            indices = parser.indices(numbers(holder[name]).shape)
            parser.take("=")
            holder[name] = _replaced(numbers(holder[name]), indices, numbers(parser.whole()), text)
            return
        parser.take("=")
        if parser.peek() == "{" and text.rstrip("'").endswith("}"):
            holder[name] = ()
        elif literal := _LITERAL.fullmatch(statement.text):
            holder[name] = self._rows(
                name, literal[2], statement.line + _line_ends(statement.text[: literal.start(2)])
            )
        else:
            holder[name] = parser.whole()
        if sum(getattr(value, "size", 0) for value in holder.values()) > 2 * MOST_NUMBERS:
            raise UnsupportedError(f"the file's variables hold more than {2 * MOST_NUMBERS:,} numbers")

    def _rows(self, name: str, body: str, line: int) -> Value:
        """A matrix that is written out, read row by row so that a fault has its own line."""
        rows: list[list[float]] = []
        lines: list[int] = []
        for text_line in body.split("\n"):
            for text in text_line.replace(_JOINED, " ").split(";"):
                try:
                    found = self._row(text)
                    if (len(rows) + len(found)) * len(found[0] if found else ()) > MOST_NUMBERS:
                        raise UnsupportedError(f"{name} would hold more than {MOST_NUMBERS:,} numbers")
                except UnsupportedError as error:
                    raise self._refusal(Statement(line, text), error) from None
                rows += found
                lines += [line] * len(found)
            line += 1 + _line_ends(text_line)
        usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        for row, line in zip(rows, lines, strict=True):
            if len(row) != usual:
                message = f"This row of {name} has {len(row)} numbers, and most have {usual}. Mend it."
                raise refusal(self.path, message, line)
        self.row_lines[name] = lines
        return np.array(rows, dtype=np.float64).reshape(len(rows), usual)

    def _row(self, text: str) -> list[list[float]]:
        if _PLAIN_ROW.fullmatch(text):
            try:
                return [cells] if (cells := [float(cell) for cell in text.replace(",", " ").split()]) else []
            except ValueError:
                pass  # such as 1 - 2
        rows: list[list[float]] = numbers(Parser(f"[{text}]", self.variables).whole()).tolist()
        return rows


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count(_JOINED)


def _replaced(matrix: Value, indices: list[Value], value: Value, text: str) -> Value:
    """`matrix` after `matrix(indices) = value`."""
    if re.search(r"=\s*\[\s*\]$", text) and len(indices) == 2:
        whole = [isinstance(index, slice) for index in indices]
        if any(whole):
            axis = 0 if whole[1] else 1
            return np.delete(matrix, positions(indices[axis], matrix.shape[axis]), axis)
    changed, place = matrix.copy(), select(matrix, indices)
    shape = changed[place].shape
    if value.size != 1 and value.squeeze().shape != changed[place].squeeze().shape:
        raise UnsupportedError("its two sides differ in size")
    changed[place] = value if value.size == 1 else value.reshape(shape)
    return changed
