"""Finding a table in a file: its header, which column is which, and its rows."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from hcvgen.errors import InputError
from hcvgen.formats.numerals import Notation, readings
from hcvgen.formats.sheets import Cell, Row, Sheet, legacy_text

# Each role of a column, with the headings that mean it, best first.
Roles = Mapping[str, Sequence[str]]

TOP = 100  # rows in which to look for the header
_DERIVED = {"incremental", "incr", "inc", "delta", "δ", "difference", "ratio", "icer", "net", "ci", "se", "sd"}
_REMARKS = {"", "note", "notes", "comment", "comments", "description", "doc", "meaning", "source", "unit", "units"}


@dataclass(frozen=True)
class Table:
    """`columns` gives the column of each role that is present. The role `name` is always there."""

    sheet: Sheet
    header: Row
    columns: Mapping[str, int]

    @cached_property
    def rows(self) -> list[Row]:
        """The rows below the header, apart from rules, repeats of the header and a row of units."""
        below = [row for row in self.sheet.rows if row.line > self.header.line and row.cells != self.header.cells]
        below = [row for row in below if any(re.search(r"[^-:=_` ]", str(cell)) for cell in row.cells)]
        if below and re.fullmatch(r"(?i)|-|units?|[(\[].*[)\]]", self.name(below[0])) and not self.numbers(below[0]):
            return below[1:]
        return below

    @cached_property
    def _notation(self) -> Notation:
        cells = (self.cell(row, role) for row in self.rows for role in self.columns if role != "name")
        return Notation.of(cells, self.sheet.separator)

    def cell(self, row: Row, role: str) -> Cell:
        cell = row.cell(self.columns.get(role))
        return legacy_text(cell, "cp1252") if self.sheet.legacy and isinstance(cell, str) else cell

    def name(self, row: Row) -> str:
        cell = row.cell(self.columns["name"])
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def numbers(self, row: Row) -> list[int]:
        """The columns in which the row has a number, other than its name."""
        return [i for i, cell in enumerate(row.cells) if i != self.columns["name"] and readings(cell)]

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a subheading or a footnote: a single cell of text."""
        return sum(cell != "" for cell in row.cells) == 1 and not self.numbers(row)

    def unit(self, role: str) -> str:
        """What the column's heading has in brackets."""
        found = re.search(r"[(\[]([^()\[\]]*)[)\]]", str(self.cell(self.header, role)))
        return found[1].strip() if found else ""

    def number(self, row: Row, role: str, name: str, part: str | None = None) -> float:
        """The number in a cell, or in a part of it."""
        self._check_commas(row)
        cell = self.cell(row, role) if part is None else part
        return self._notation.number(cell, f"the {role} of {name}", self.sheet.at(row))

    def _check_commas(self, row: Row) -> None:
        """An unquoted 1,200 or 0,35 is two cells, and pushes a number past the last column of numbers."""
        past = max(self.columns.values()) + 1
        if self.sheet.separator != "," or not row.cell(past) or not readings(row.cell(past)):
            return
        cells = list(map(str, row.cells))
        for left, right in pairwise(cells[: past + 1]):
            split = "." not in left and left[-1:].isdigit() and readings(left) and right[:1].isdigit()
            if split and (words(self.header.cell(past)) in _REMARKS or len(cells) > len(self.header.cells)):
                cause = f"the row has more numbers than the table has columns for, as if {left},{right} were one number"
                raise InputError(
                    cause, "Put a number that holds a comma in quotes, or drop the comma.", self.sheet.at(row)
                )


def words(cell: Cell) -> str:
    """A heading in lower case, without its unit or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(cell)[:200]))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*?[)\]]", " ", text).casefold()))


def tables(sheet: Sheet, roles: Roles, needed: Sequence[Sequence[str]]) -> Iterator[Table]:
    """The table under each row that has headings for a name and for any one set of `needed` roles."""
    for row in sheet.rows[:TOP]:
        claims = _claims(row, roles)
        if not any(claims.keys() >= set(wanted) for wanted in needed):
            continue
        # R and pandas leave the heading of the names blank.
        if "name" not in claims and row.cells[0] == "":
            claims["name"] = [min(column for columns in claims.values() for column in columns) - 1]
        if "name" in claims:
            for role, columns in claims.items():
                if len(columns) > 1:
                    first, second = (row.cells[column] for column in columns[:2])
                    cause = f"the columns {first!r} and {second!r} could both be the {role}"
                    raise InputError(cause, "Rename or delete one.", sheet.at(row))
            yield Table(sheet, row, {role: columns[0] for role, columns in claims.items()})


def _claims(row: Row, roles: Roles) -> dict[str, list[int]]:
    """The best columns for each role. A whole heading beats a word of one: `Cost` beats `Drug cost`."""
    scores: dict[str, dict[int, int]] = {}
    for column, cell in enumerate(row.cells):
        heading = words(cell)
        matches = [(role, names.index(heading)) for role, names in roles.items() if heading in names]
        if not matches and _DERIVED.isdisjoint(heading.split()) and len(heading.split()) <= 5:
            matches = [(role, 100) for role, names in roles.items() if any(f" {n} " in f" {heading} " for n in names)]
        if len(matches) > 1 and matches[0][0] in ("name", "value"):  # `Parameter value`, `Lower value`
            matches = [match for match in matches if match[0] not in ("name", "value")] or matches[-1:]
        if len(matches) == 1:
            scores.setdefault(matches[0][0], {})[column] = matches[0][1]
    return {role: [i for i, score in found.items() if score == min(found.values())] for role, found in scores.items()}
