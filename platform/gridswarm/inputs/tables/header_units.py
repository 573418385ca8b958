"""What a table says of its columns in words: their units."""

import re
from dataclasses import replace

from gridswarm.errors import InputError
from gridswarm.inputs.cell_text import folded, words_of
from gridswarm.inputs.messages import listed, shown
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.units import Money, Unit, parse_money, parse_unit, unit_in

_UNIT = r"units?|uom|unit of measure(ment)?|einheit|unit[eé]|unidad|eenheid|enhet"
_CURRENCY = r"currency|w[aä]hrung|devise|moneda|valuta"


def described(table: Table, index: int) -> list[str]:
    """What the lines around the table say of a column by its name: "P: power (W)", "time in UTC"."""
    name = re.escape(table.columns[index].rpartition(".")[2])
    pattern = re.compile(
        rf"""(?:^|[#,;:{{]|\d\.|\bunits?\.)\s*"?{name}"?"""
        r"(?: *[:=]| in |\. | +-+ |, |\s\s+| (?=[A-Z(\[]))([^;\n]*)"
    )
    found = (pattern.search(remark[:2000]) for remark in table.source.remarks)
    return [re.split(r", +\"?\w+(?: in |\"?:)", match[1])[0].strip(' ",') for match in found if match]


def stated_in(table: Table, label: str, most: int = 1) -> str:
    """The one value of a column with this label, or of a remark such as "Unit: kWh"."""
    for index, name in enumerate(table.columns):
        if re.fullmatch(label, folded(name), re.IGNORECASE):
            values = {cell for cell in set(table.cells(index)) if cell}
            return "/".join(sorted(values)) if len(values) <= most else ""
    pattern = re.compile(rf"[#\s]*(?:{label})\s*[:=,][\s,]*([^,;]{{1,60}})[,;\s]*", re.IGNORECASE)
    stated = {
        match[match.lastindex or 0] for remark in table.source.remarks if (match := pattern.fullmatch(remark))
    }
    return stated.pop().strip() if len(stated) == 1 else ""


def column_unit(table: Table, index: int) -> Unit | None:
    """The unit by the column's name, a second header row, a legend, a column of units, or the title."""
    name = table.columns[index]
    texts = [name, table.source.subtitles.get(index, ""), *described(table, index)]
    units = (
        unit_in(text) or (parse_unit(text, known_money=True) if text is not name else None) for text in texts
    )
    unit = next(filter(None, units), None) or _unit_of_table(table, index)
    if unit and unit.measure == "price" and not (unit.money and unit.money.codes):
        stated = parse_money(stated_in(table, _CURRENCY), known_only=True) or _money_in(table, index)
        size = unit.money.size if unit.money else stated.size if stated else 1.0
        if stated and len(stated.codes) == 1:
            unit = replace(
                unit,
                text=f"{min(stated.codes)}{' cent' * (size < 1)}/{unit.text.rpartition('/')[2].split()[-1]}",
            )
        return replace(unit, money=replace(stated, size=size)) if stated else unit
    if unit is None and (
        money := _money_in(table, index) or parse_money(stated_in(table, _CURRENCY), known_only=True)
    ):
        return Unit(
            min(money.codes) if len(money.codes) == 1 else "$" if "USD" in money.codes else "kr",
            "money",
            1.0,
            money,
        )
    return unit


def _money_in(table: Table, index: int) -> Money | None:
    """The currency in a column's name, as in SpotPriceEUR, or beside its numbers."""
    codes = [word for word in words_of(table.columns[index]) if len(word) == 3]
    signs = re.findall("[$€£]", table.columns[index] + "".join(table.sample(index)))
    found = (parse_money(word, known_only=True) for word in [*codes, *signs[:1]])
    return next((money for money in found if money and money.codes), None)


def _unit_of_table(table: Table, index: int) -> Unit | None:
    own = rf"{re.escape(table.columns[index])} (?:{_UNIT})"
    if stated := stated_in(table, own) or stated_in(table, _UNIT):
        return parse_unit(stated, known_money=True) or unit_in(stated)
    # A title such as "Prices in EUR/MWh" counts, but not a setting such as "System size (kW), 4".
    titles = [remark for remark in table.source.remarks[:5] if not re.search(r"[:,=]\s*[-\d]", remark)]
    named = [text for title in titles for text in re.findall(r"(?:\bin |[\[(])([^\s\])]+)", title)]
    units = {unit for text in named if (unit := parse_unit(text.rstrip(".,"), known_money=True))}
    return units.pop() if len(units) == 1 else None


def refuse_mixed_units(table: Table) -> None:
    for index, name in enumerate(table.columns):
        if re.fullmatch(f"{_UNIT}|{_CURRENCY}", folded(name)):
            cells = [
                cell
                for cell in dict.fromkeys(table.cells(index))
                if parse_unit(cell) or parse_money(cell, known_only=True)
            ]
            if len({cell.lower() for cell in cells}) > 1:
                message = (
                    f"The rows differ in {shown(name)}: {listed(cells)}. Keep one kind with `where`, or "
                    "convert them."
                )
                raise InputError(table.mistake(table.cells(index).index(cells[1]), message))
