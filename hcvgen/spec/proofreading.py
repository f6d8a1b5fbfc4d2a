"""Slips that Python would run without complaint, found in the text of a spec before it runs."""

import ast
from collections.abc import Iterator

from hcvgen.errors import InputError

_DECLARING = {"state", "states", "parameter", "parameters", "control", "define"}
Slips = Iterator[tuple[ast.expr | ast.stmt, str, str]]  # where, the cause and the remedy


def proofread(tree: ast.Module, file: str) -> None:
    nodes = list(ast.walk(tree))
    for node, cause, remedy in (*_powers(nodes), *_crossed_names(nodes), *_comparisons(nodes)):
        raise InputError(cause, remedy, f"{file}:{node.lineno}")


def _powers(nodes: list[ast.AST]) -> Slips:
    """10^3 is 9. A ^ with no number beside it may be meant as exclusive or."""
    for node in nodes:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            base, exponent = _nearest(node.left, "right"), _nearest(node.right, "left")
            if _is_number(base) or _is_number(exponent):
                sides = [ast.unparse(side) for side in (base, exponent)]
                shown = f", in {'^'.join(sides)}" if len("".join(sides)) < 40 else ""
                yield exponent, f"^ is not a power in Python{shown}", "Write ** instead."


def _nearest(node: ast.expr, side: str) -> ast.expr:
    while isinstance(node, ast.BinOp) and not isinstance(node.op, ast.LShift | ast.RShift | ast.BitAnd):
        node = getattr(node, side)
    return node


def _is_number(node: ast.expr) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _called(node: ast.AST) -> str:
    return getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""


def _crossed_names(nodes: list[ast.AST]) -> Slips:
    """I, S = model.states(S=990, I=10) gives each the other's meaning."""
    for node in nodes:
        if isinstance(node, ast.Assign) and isinstance(call := node.value, ast.Call):
            left = [getattr(name, "id", "") for name in getattr(node.targets[0], "elts", ())]
            right = [keyword.arg for keyword in call.keywords]
            if _called(call) in ("states", "parameters") and len(left) == len(right) and all(right):
                for variable, declared in zip(left, right, strict=True):
                    if variable != declared and variable in right:
                        yield node, f"{variable} would stand for {declared}", "List both sides in the same order."


def _comparisons(nodes: list[ast.AST]) -> Slips:
    """t == 3 is simply False, so the branch that it guards would vanish."""
    assignments = [node for node in nodes if isinstance(node, ast.Assign) and _called(node.value) in _DECLARING]
    declaring = {name for node in assignments for name in ast.walk(node.targets[0])}
    bound = [node for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    others = {name.id for name in bound if name not in declaring} | {n.arg for n in nodes if isinstance(n, ast.arg)}
    symbols = {"t", *(name.id for name in bound)} - others
    guarded = [node for node in nodes if _called(node) == "Piecewise"]
    tests = [node.test for node in nodes if isinstance(node, ast.IfExp)]
    for node in (inner for outer in (*guarded, *tests) for inner in ast.walk(outer)):
        if isinstance(node, ast.Compare) and len(node.ops) == 1 and isinstance(node.ops[0], ast.Eq | ast.NotEq):
            sides = (node.left, *node.comparators)
            symbolic = [getattr(side, "id", "") in symbols for side in sides]
            if all(symbolic) or (any(symbolic) and any(map(_is_number, sides))):
                relation = "Eq" if isinstance(node.ops[0], ast.Eq) else "Ne"
                remedy = f"Write {relation}({', '.join(map(ast.unparse, sides))}), in a Piecewise."
                yield node, f"Python settles {ast.unparse(node)} at once, not as the model runs", remedy
