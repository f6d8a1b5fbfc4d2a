"""Tables of parameter values, of their ranges, and of strategies, read as spreadsheets save them; and CSV output."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hcvgen.distributions import Uncertainty, parse
from hcvgen.errors import InputError, suggest
from hcvgen.formats.layout import TOP, Roles, Table, tables, words
from hcvgen.formats.numerals import currency, readings
from hcvgen.formats.sheets import Row, Sheet, legacy_text, sheets

_NAME = ("symbol", "name", "parameter", "parameters", "param", "variable", "id")
_VALUE = ("value", "values", "baseline", "base case", "base", "default", "estimate")
_LOW, _HIGH = ("low", "lower", "min", "minimum"), ("high", "upper", "max", "maximum")
_ARGUMENTS = ("mode", "alpha", "beta", "shape", "scale", "rate", "meanlog", "sdlog")
_PARAMETERS: Roles = {"name": _NAME, "value": (*_VALUE, "mean"), "low": _LOW, "high": _HIGH}
_RANGES: Roles = {
    **{"name": _NAME, "value": _VALUE, "low": _LOW, "high": _HIGH, "range": ("range", "interval"), "mean": ("mean",)},
    **{"distribution": ("distribution", "dist"), "sd": ("sd", "se", "std", "standard deviation", "standard error")},
    **{argument: (argument,) for argument in _ARGUMENTS},
}
_STRATEGIES: Roles = {
    "name": ("strategy", "strategies", "intervention", "option", "alternative", "scenario", "treatment", "arm", "name"),
    "cost": ("cost", "costs", "total cost", "total costs"),
    "effect": ("effect", "effects", "effectiveness", "qalys", "qaly", "averted", "life years", "benefit"),
}
_SUMS = ("total", "totals", "sum", "grand total", "mean", "average")
_BLANKS = ("", "-", "–", "—")
_PAGES = ("cp1252", "cp1253", "cp1251", "cp1250")
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


@dataclass(frozen=True)
class StrategyTable:
    """Each strategy's (cost, effect). `notes` say what was skipped or assumed."""

    strategies: dict[str, tuple[float, float]]
    cost_unit: str
    effect_unit: str
    notes: tuple[str, ...]


def read_parameters(path: str | os.PathLike[str], known: Collection[str] | None = None) -> dict[str, float]:
    """A table of names and values. A name matches a `known` one whatever its case, if that is unambiguous."""
    table = _find(path, _PARAMETERS, [["value"]], "name and value", guess=lambda sheet: _headless(sheet, known))
    values = {}
    for name, row in _named(table, known):
        if "%" not in str(table.cell(row, "value")) and {"%", "percent"} & {*row.cells, table.unit("value")}:
            cause = f"the unit of {name} is %, so its value may or may not need dividing by 100"
            raise InputError(cause, "Write 5% or 0.05 in the cell, or clear the unit.", table.sheet.at(row))
        values[name] = table.number(row, "value", name)
    return values


def read_ranges(path: str | os.PathLike[str], known: Collection[str] | None = None) -> dict[str, Uncertainty]:
    """A table of names with ranges or distributions."""
    needed = [["low", "high"], ["range"], ["distribution"], ["sd"]]
    table = _find(path, _RANGES, needed, "name, and low and high or distribution")
    return {name: _uncertainty(table, row, name) for name, row in _named(table, known)}


def read_strategies(path: str | os.PathLike[str], encoding: str | None = None) -> StrategyTable:
    """A table of strategy, cost and effect."""
    table = _find(path, _STRATEGIES, [["cost", "effect"]], "strategy, cost and effect", encoding)
    heading = str(table.cell(table.header, "effect"))
    if re.search("(?i)daly|lost", heading) and not re.search("(?i)avert|avoid|prevent|saved", heading):
        cause = f"{heading!r} seems to count harm, but a larger effect must be better"
        raise InputError(cause, "Give the harm averted.", table.sheet.at(table.header))
    found: dict[str, tuple[float, float]] = {}
    notes, currencies = [], set()
    for row in table.rows:
        place = table.sheet.at(row)
        if table.is_remark(row):
            notes.append(f"Row {row.line} has no numbers, and was skipped.")
            continue
        name = _label(table, row, notes)
        if name in found:
            raise InputError(f"there are two strategies called {name}", "Rename one.", place)
        cost, effect = table.number(row, "cost", name), table.number(row, "effect", name)
        if words(name) in _SUMS and _is_sum(cost, [pair[0] for pair in found.values()]):
            notes.append(f"Row {row.line} sums up the others, and was skipped.")
            continue
        currencies |= {currency(table.cell(row, "cost"))} - {""}
        if len(currencies) > 1:
            raise InputError(f"the costs mix {' and '.join(sorted(currencies))}", "Use one currency.", place)
        found[name] = cost, effect
    if not found:
        raise _no_rows(table)
    effect_unit = table.unit("effect") or ("QALY" if "qaly" in heading.lower() else "")
    return StrategyTable(found, table.unit("cost") or "".join(currencies), effect_unit, tuple(dict.fromkeys(notes)))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. What is not finite is left blank."""

    def safe(cell: object) -> object:
        if isinstance(cell, str):
            return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA) else cell
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    if all(name.isidentifier() for name in header):  # safe bare, and then any program can read them
        text.write(",".join(header) + "\n")
    else:
        writer.writerow(map(safe, header))
    writer.writerows(map(safe, row) for row in rows)
    return text.getvalue()


def _find(
    path: str | os.PathLike[str],
    roles: Roles,
    needed: Sequence[Sequence[str]],
    columns: str,
    encoding: str | None = None,
    guess: Callable[[Sheet], Table | None] = lambda sheet: None,
) -> Table:
    found, passed = [], []
    for sheet in sheets(Path(path), encoding):
        if table := next(tables(sheet, roles, needed), None):
            if sheet.separator:
                return table
            found.append(table)
        passed.append(sheet)
    found = found or [table for sheet in passed if (table := guess(sheet))]
    if not found:
        cause = f"found no header with the columns {columns}"
        raise InputError(cause, "Put those headings in one row above the data.", str(path))
    if len(found) > 1 and not found[0].sheet.separator:
        cause = f"both {found[0].sheet.place} and {found[1].sheet.place} have the columns {columns}"
        raise InputError(cause, "Hide the other sheets, or save the one you mean as CSV.")
    return found[0]


def _headless(sheet: Sheet, known: Collection[str] | None) -> Table | None:
    """Names beside values, or names above values, under headings that mean nothing here or under none."""
    for index, row in enumerate(sheet.rows[:TOP]):
        filled = [column for column, cell in enumerate(row.cells) if cell != ""]
        named = [_matches(str(row.cells[column]), known, sheet) for column in filled[:2]]
        if known and len(named) == 2 and all(named) and len(sheet.rows) == index + 2:
            values = sheet.rows[-1]
            if not any(values.cells[filled[-1] + 1 :]):
                turned = tuple(Row(values.line, (row.cells[column], values.cell(column))) for column in filled)
                upright = Sheet(sheet.place, turned, sheet.separator, sheet.legacy)
                return Table(upright, Row(0, ("", "")), {"name": 0, "value": 1})
        name, value = row.cell(filled[0]), filled[0] + 1
        if (named[0] and len(row.cells) > value) or (str(name).isidentifier() and readings(row.cell(value))):
            for crowded in (r for r in sheet.rows[index:] if readings(r.cell(value + 1))):
                cause = "the row has more than one number, and there is no header with the columns name and value"
                raise InputError(cause, "Add one, and put quotes round a number that holds a comma.", sheet.at(crowded))
            return Table(sheet, Row(row.line - 1, ("", "")), {"name": filled[0], "value": value})
    return None


def _matches(text: str, known: Collection[str] | None, sheet: Sheet) -> list[str]:
    spellings = {legacy_text(text, page) for page in _PAGES} if sheet.legacy else {text}
    if known is None:
        return [name] if (name := legacy_text(text, _PAGES[0])).isidentifier() else []
    if text in known:
        return [text]
    forms: tuple[Callable[[str], str], ...] = (_compatible, lambda name: _compatible(name).casefold(), _spelt)
    for form in forms:
        wanted = set(map(form, spellings))
        if matches := [name for name in known if form(name) in wanted]:
            return matches
    return []


def _compatible(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _spelt(name: str) -> str:
    """In lower case, with Greek letters written out: β is beta."""
    letters = ((c, unicodedata.name(c, "").split()) for c in _compatible(name).casefold())
    return "".join(w[-1].lower().replace("lamda", "lambda") if w[:1] == ["GREEK"] else c for c, w in letters)


def _named(table: Table, known: Collection[str] | None) -> Iterator[tuple[str, Row]]:
    lines: dict[str, int] = {}
    for row in table.rows:
        text, place = table.name(row), table.sheet.at(row)
        matches = _matches(text, known, table.sheet)
        if str(row.cells[0]).startswith("#") or (not matches and (table.is_remark(row) or words(text) in _SUMS)):
            continue
        text = legacy_text(text, _PAGES[0])[:60]
        if not matches:
            cause = f"the model has no parameter, state or control {text!r}" if text else "the row has no name"
            raise InputError(cause, suggest(text, known) if known else "Use the names in the spec.", place)
        if len(matches) > 1:
            raise InputError(f"{text} could be {' or '.join(matches)}", "Write it as the spec does.", place)
        if (name := matches[0]) in lines:
            raise InputError(f"{name} is also in row {lines[name]}", "Keep one.", place)
        lines[name] = row.line
        yield name, row
    if not lines:
        raise _no_rows(table)


def _no_rows(table: Table) -> InputError:
    return InputError("there are no rows under the header", "Fill the table in.", table.sheet.at(table.header))


def _label(table: Table, row: Row, notes: list[str]) -> str:
    """A strategy's name. A code page cannot be known from the bytes, so only what looks Western is read unasked."""
    raw = table.name(row)
    name = legacy_text(raw, _PAGES[0])
    if not name:
        raise InputError("the strategy has no name", "Name it, or delete the row.", table.sheet.at(row))
    if name != raw:
        odd = re.search(r"[^ -~À-ÖØ-öø-ÿŒœ€£°µ×±–—‘’“”«»…]|[^ -~]{3}|(?<![ -~])[À-ÿ]{2}", name)
        if odd or not re.search("[A-Za-z]", name):
            remedy = "Save it as CSV UTF-8, or name the code page, as in --encoding cp1251."
            raise InputError("this name is in neither Unicode nor a Western code page", remedy, table.sheet.at(row))
        notes.append("The file is not Unicode, and was read as Windows-1252. If a name looks wrong, use --encoding.")
    return name[1:] if name.startswith("'") and name[1:].startswith(_FORMULA) else name


def _is_sum(total: float, parts: Sequence[float]) -> bool:
    return len(parts) > 1 and any(math.isclose(total, sum(parts) / n, rel_tol=1e-3) for n in (1, len(parts)))


def _uncertainty(table: Table, row: Row, name: str) -> Uncertainty:
    place = table.sheet.at(row)
    filled = [role for role in table.columns if role != "name" and table.cell(row, role) not in _BLANKS]
    given = {role: table.number(row, role, name) for role in filled if role not in ("distribution", "range")}
    if "range" in filled:
        text = str(table.cell(row, "range")).strip("()[] ")
        ends = re.split(r"; ?|, | to |\.\.| ?[–—] ?|(?<=[\d%]) ?- ?", text)
        ends = text.split(",") if len(ends) == 1 else ends
        if len(ends) != 2:
            raise InputError(f"the range of {name} is {text[:40]!r}", "Write it like 0.1 to 0.5.", place)
        given["low"], given["high"] = (table.number(row, "range", name, end.strip()) for end in ends)
    if ("low" in given) != ("high" in given):
        raise InputError(f"the range of {name} has only one end", "Give both low and high.", place)
    span = (given.pop("low"), given.pop("high")) if "low" in given else None
    if span and span[0] > span[1]:
        raise InputError(f"the range of {name} is reversed", "Put the lower end first.", place)
    value = given.pop("value", given.get("mean"))
    if "sd" not in given:
        given.pop("mean", None)
    text = str(table.cell(row, "distribution")) if "distribution" in filled else "normal" if "sd" in given else ""
    if text.lower() in ("fixed", "constant", "none") or (value is not None and not (text or span or given)):
        return Uncertainty(value=value, fixed=True, place=place)
    if "mode" in given and span:
        text, given, span = text or "triangular", {**given, "low": span[0], "high": span[1]}, None
    if given:
        text += f"({', '.join(f'{key}={number!r}' for key, number in sorted(given.items()))})"
    unread = [column for column in table.numbers(row) if column not in table.columns.values()]
    if unread and not span and "(" not in text:
        cause = f"cannot tell what the column {table.header.cell(unread[0])!r} says about {name}"
        raise InputError(cause, f"Use the headings low, high, mean, sd, {', '.join(_ARGUMENTS)}.", place)
    try:
        parse(text or "uniform", name)
    except InputError as error:
        raise InputError(error.cause, error.remedy, place) from None
    return Uncertainty(text or None, span, value, place=place)
