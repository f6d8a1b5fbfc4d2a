"""A System as the text of a spec. Names and notes only ever reach it as string literals and one-line comments."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from hcvgen.emit.describing import literal, one_line
from hcvgen.emit.names import Names
from hcvgen.spec.system import Definition, Event, Quantity, System
from hcvgen.spec.validation import SMOOTH, SWITCHING

_FROM_SYMPY = {
    *(function.__name__ for function in (*SMOOTH, *SWITCHING)),
    *("Add", "Eq", "Ne", "ITE", "sqrt", "pi", "nan", "oo", "zoo", "true", "false", "cot", "coth", "re", "im"),
}
_DETAILS = ("source", "assumed", "range", "distribution")
_WIDTH = 120
_LONGEST_CHAIN = 100  # Python's compiler recurses once for each term of a sum


class _Printer(StrPrinter):
    """Records in `used` what the text needs from sympy."""

    def __init__(self, system: System) -> None:
        super().__init__()
        reserved = {*_FROM_SYMPY, "model", "Model", "__builtins__"}
        self.names = Names(reserved, [quantity.symbol for quantity in system.quantities.values()])
        self.used = {"Eq"}

    def _print(self, expr: Any, **options: Any) -> str:
        text = super()._print(expr, **options)
        if isinstance(expr, sp.Basic) and not expr.is_Symbol:
            self.used |= {text.partition("(")[0].lstrip("-"), *["sqrt"] * ("sqrt(" in text)} & _FROM_SYMPY
        return text

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.names(symbol)

    def _print_Float(self, value: sp.Float) -> str:
        return _number(float(value))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        terms = [self._print(term) for term in expr.as_ordered_terms()]
        if len(terms) > _LONGEST_CHAIN:
            return f"Add({', '.join(terms)})"
        first, *rest = sorted(terms, key=lambda term: term[0] == "-")
        return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)

    def _print_Not(self, expr: sp.Not) -> str:
        return f"~({self._print(expr.args[0])})"

    def _joined(self, expr: sp.Basic) -> str:
        operator = {sp.And: " & ", sp.Or: " | ", sp.Xor: " ^ "}[type(expr)]
        return operator.join(f"({self._print(part)})" for part in expr.args)

    _print_And = _print_Or = _print_Xor = _joined


def spec_source(system: System, summary: Sequence[str], notes: Sequence[str]) -> str:
    """`summary` heads the file, and `notes` follow it as comments."""
    writer = _Writer(system)
    blocks = ["\n".join(lines) for lines in writer.blocks() if lines]
    head = "\n\n".join(textwrap.fill(one_line(text), _WIDTH - 3) for text in summary if one_line(text))
    remarks = [textwrap.fill(one_line(note), _WIDTH, initial_indent="# ", subsequent_indent="#   ") for note in notes]
    imports = f"from sympy import {', '.join(sorted(writer.printer.used))}\n\nfrom hcvgen import Model, t"
    return "\n\n".join([f'"""\n{head}\n"""', imports, *["\n".join(remarks)] * bool(notes), *blocks]) + "\n"


class _Writer:
    def __init__(self, system: System) -> None:
        self.system, self.printer = system, _Printer(system)

    def blocks(self) -> Iterator[list[str]]:
        system, text = self.system, self.text
        yield [f"model = {self.call('Model', literal(system.name), time_unit=system.time_unit)}"]
        yield [
            self.declared("parameter", q, _number(q.value), **{key: getattr(q, key) or None for key in _DETAILS})
            for q in system.parameters
        ]
        fixed = set(system.p)
        constant = {d.symbol for d in system.definitions if system.inputs(d.symbol) <= fixed}
        yield self.defined(d for d in system.definitions if d.symbol in constant)
        yield [self.declared("state", q, text(q.initial)) for q in system.states]
        yield [self.declared("control", q, f"bounds=({text(q.lower)}, {text(q.upper)})") for q in system.controls]
        yield self.defined(d for d in system.definitions if d.symbol not in constant)
        equations = [f"    Eq({text(x)}.diff(t), {text(rhs)})," for x, rhs in zip(system.x, system.rhs, strict=True)]
        yield ["model.equations(", *equations, ")"]
        yield [self.event(event) for event in system.events]
        yield [self.call("model.output", literal(name), text(expr)) for name, expr in system.outputs.items()]
        yield list(self.study())

    def study(self) -> Iterator[str]:
        system, text, call = self.system, self.text, self.call
        yield call("model.horizon", text(system.horizon))
        if infection := system.infection:
            infected = f"infected=[{', '.join(map(text, infection.infected))}]"
            yield call("model.infection", infected, new=infection.new, dfe=infection.dfe or None)
        if objective := system.objective:
            verb = "model.minimize" if objective.sense > 0 else "model.maximize"
            yield call(verb, text(objective.running), terminal=objective.terminal or None)
        for c in system.constraints:
            if c.kind == "total":
                limit = {"<=": "at_most", ">=": "at_least", "==": "equal_to"}[c.relation]
                yield call("model.constrain_total", text(c.expr), **{limit: c.limit})
            else:
                relation = text(sp.Rel(c.expr, c.limit, c.relation, evaluate=False))
                yield call("model.constrain" if c.kind == "path" else "model.constrain_final", relation)
        for name, values in system.strategies.items():
            yield call("model.strategy", literal(name), f"**{literal(values)}")
        if e := system.economics:
            keys = ("effect", "discount", "threshold", "cost_unit", "effect_unit")
            yield call("model.economics", cost=e.components or e.cost, **{key: getattr(e, key) for key in keys})

    def defined(self, definitions: Iterable[Definition]) -> list[str]:
        return [self.declared("define", definition, self.text(definition.expr)) for definition in definitions]

    def declared(self, method: str, quantity: Quantity, value: str, **options: Any) -> str:
        head = f"{self.text(quantity.symbol)} = model.{method}"
        return self.call(head, literal(quantity.name), value, doc=quantity.doc, latex=quantity.latex, **options)

    def event(self, event: Event) -> str:
        flags = {flag: False for flag in ("at_start", "persistent", "values_at_trigger") if not getattr(event, flag)}
        trigger = self.text(event.trigger)
        if not event.trigger.args:  # Python's True and False are refused, as the mark of ==
            self.printer.used.add(trigger := trigger.lower())
        changes = self.text(event.assignments)
        return self.call("model.event", trigger, changes, name=event.name, priority=event.priority, **flags)

    def call(self, head: str, *arguments: str, **options: Any) -> str:
        given = [f"{key}={self.text(value)}" for key, value in options.items() if value is not None and value != ""]
        items = [*arguments, *given]
        line = f"{head}({', '.join(items)})"
        return line if len(line) <= _WIDTH else "\n".join([f"{head}(", *(f"    {item}," for item in items), ")"])

    def text(self, value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{{{', '.join(f'{self.text(key)}: {self.text(item)}' for key, item in value.items())}}}"
        return self.printer.doprint(value) if isinstance(value, sp.Basic) else literal(value)


def _number(value: float) -> str:
    short = f"{value:g}"
    return short if float(short) == value else repr(value).removesuffix(".0")
