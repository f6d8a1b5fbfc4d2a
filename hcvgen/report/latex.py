"""Documents as LaTeX that pdflatex compiles with the standard packages alone."""

from collections.abc import Iterator, Sequence

import sympy as sp

from hcvgen.report.document import (
    Block,
    Bullets,
    Document,
    Equation,
    Equations,
    Matrix,
    Prose,
    Section,
    Table,
    Words,
    spans,
)
from hcvgen.report.formulas import MathPrinter, glyphs, latex_number
from hcvgen.report.notation import escaped

# A formula is a paragraph in display style, so that TeX itself breaks a long one at its operators.
PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath,array,longtable}
\setlength{\textwidth}{17cm}\setlength{\oddsidemargin}{-0.5cm}
\setlength{\textheight}{24.5cm}\setlength{\topmargin}{-1.5cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{1.2ex}
\newcommand{\formula}[2]{{\par\leftskip=5em\parskip=0.8ex\lineskip=0.8ex\lineskiplimit=0.8ex
  \rightskip=0pt plus 1fil \noindent\hskip-3em$\displaystyle #1$\hskip 2em\penalty0 #2\par}}
\setcounter{LTchunksize}{1000}\renewcommand{\arraystretch}{1.3}
\raggedright
"""
RELATIONS = {"=": "=", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}
_LINE = 80
_HEADINGS = ("section", "subsection", "paragraph")


def render(document: Document) -> str:
    title = rf"{{\LARGE\bfseries {escaped(document.title)}\par}}"
    blocks = _Page(MathPrinter(document.system)).blocks(document.blocks, 0)
    return "\n\n".join([PREAMBLE + r"\begin{document}", title, *blocks, r"\end{document}"]) + "\n"


def right_side(row: Equation, printed: str) -> str:
    """What follows an equation's left side, given its formula."""
    value = "" if row.value is None or latex_number(row.value) == printed else latex_number(row.value)
    return f"{RELATIONS[row.relation]} " + " = ".join(filter(None, (printed, value))) if printed or value else ""


def bmatrix(block: Matrix, printer: MathPrinter, room: int) -> str | None:
    """The matrix set out, if it fits."""
    if block.entries.cols > 10:
        return None
    cells = [[printer.doprint(entry) for entry in row] for row in block.entries.tolist()]
    if sum(max(map(glyphs, column)) + 2 for column in zip(*cells, strict=True)) > room:
        return None
    rows = r" \\[1ex] ".join(" & ".join(row) for row in cells)
    return rf"{printer.doprint(block.name)} = \begin{{bmatrix}} {rows} \end{{bmatrix}}"


class _Page:
    def __init__(self, printer: MathPrinter) -> None:
        self.printer, self.math = printer, printer.doprint

    def words(self, words: Words) -> str:
        return "".join(
            escaped(s) if isinstance(s, str) else f"${self.math(s) if isinstance(s, sp.Basic) else latex_number(s)}$"
            for s in spans(words)
        )

    def blocks(self, blocks: Sequence[Block], depth: int) -> Iterator[str]:
        for block in blocks:
            match block:
                case Section(title, inner):
                    yield rf"\{_HEADINGS[min(depth, 2)]}*{{{escaped(title)}}}"
                    yield from self.blocks(inner, depth + 1)
                case Prose(words):
                    yield self.words(words)
                case Bullets(items) if items:
                    lines = (rf"\item {self.words(item)}" for item in items)
                    yield "\n".join([r"\begin{itemize}\itemsep0pt\parskip0pt", *lines, r"\end{itemize}"])
                case Equations(rows):
                    yield "\n".join(map(self.equation, rows))
                case Matrix():
                    whole = bmatrix(block, self.printer, _LINE)
                    yield rf"\formula{{{whole}}}{{}}" if whole else "\n".join(map(self.equation, block.listed().rows))
                case Table():
                    yield self.table(block)

    def equation(self, row: Equation) -> str:
        rest = right_side(row, "" if row.right is None else self.math(row.right))
        return rf"\formula{{{self.math(row.left)} {rest}}}{{{self.words(row.remark)}}}"

    def table(self, block: Table) -> str:
        head, *rows = cells = [[self.words(cell) for cell in row] for row in (block.header, *block.rows)]
        widths = [
            max(glyphs(cell) + cell.count(" ") // 2 for cell in column) + 3 for column in zip(*cells, strict=True)
        ]
        wide = [width for width in widths if width > 22] if sum(widths) > _LINE else []
        room = max(0.3, 0.95 - (sum(widths) - sum(wide)) / _LINE)
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}p{{{room * width**0.5 / sum(w**0.5 for w in wide):.2f}\linewidth}}"
            if width in wide
            else "l"
            for width in widths
        )
        lines = [" & ".join(head) + r" \\ \hline", *(" & ".join(row) + r" \\" for row in rows)]
        return "\n".join([rf"\begin{{longtable}}[l]{{{columns}}}", *lines, r"\end{longtable}"])
