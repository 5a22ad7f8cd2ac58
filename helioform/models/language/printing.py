"""Expressions as text, and statements as their author wrote them."""

import ast
import linecache
import textwrap
from functools import lru_cache

from helioform.models.language.expression import Expr, folder
from helioform.models.language.location import Location

_INFIX = {
    "lt": (" < ", 1), "le": (" <= ", 1), "gt": (" > ", 1), "ge": (" >= ", 1), "eq": (" == ", 1),
    "ne": (" != ", 1), "or": (" | ", 2), "and": (" & ", 3), "add": (" + ", 4), "sub": (" - ", 4),
    "mul": (" * ", 5), "div": (" / ", 5), "pow": ("**", 7),
}  # fmt: skip
_PREFIX, _ATOM = 6, 8


def text(expression: Expr, limit: int = 160) -> str:
    """The expression in Python's notation. Parts longer than `limit` are cut, as a graph can be vast as text."""

    def visit(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
        written, rank = _write(node, args)
        return (written, rank) if len(written) <= limit else (f"({written[: limit // 2]} ...)", _ATOM)

    return folder(visit)(expression)[0]


def _write(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    def operand(index: int, least: int) -> str:
        return args[index][0] if args[index][1] >= least else f"({args[index][0]})"

    if node.op == "constant":
        return f"{node.value:.10g}", _PREFIX if node.value < 0 else _ATOM
    if node.op in ("symbol", "time"):
        return node.value or "time", _ATOM
    if node.op == "declared":
        return getattr(node, "_name", "") or type(node).__name__, _ATOM
    if node.op == "member":
        return ".".join((node.value[0]._name, *node.value[1])), _ATOM
    if node.op in ("neg", "not"):
        return ("-" if node.op == "neg" else "~") + operand(0, _PREFIX), _PREFIX
    if node.op in _INFIX:
        sign, rank = _INFIX[node.op]
        return operand(0, rank + (node.op == "pow")) + sign + operand(1, rank + 1), rank
    name, shown = (node.value, args[1:]) if node.op == "named" else (node.op, args)
    return f"{name}({', '.join(written for written, _ in shown)})", _ATOM


def as_written(where: Location) -> str | None:
    """The source of the `yield` at this line, without `yield` and `self.`, if the source can be had."""
    source = "".join(linecache.getlines(where.file))
    for first, last, written in _yields(source):
        if first <= where.line <= last:
            return written
    return None


@lru_cache(maxsize=64)
def _yields(source: str) -> list[tuple[int, int, str]]:
    try:
        tree = ast.parse(textwrap.dedent(source))
    except SyntaxError:  # a notebook's cell with magics
        return []
    return [
        (node.lineno, node.end_lineno or node.lineno, ast.unparse(node.value).replace("self.", ""))
        for node in ast.walk(tree)
        if isinstance(node, ast.Yield) and node.value is not None
    ]
