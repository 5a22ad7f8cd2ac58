"""Statements that a model makes and then drops, as when `yield` is forgotten before `when(...)`."""

import dis
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import CodeType
from typing import Any, TypeVar

from helioform.errors import ModelError
from helioform.models.language.location import users_frame

Statement = TypeVar("Statement")

_made: ContextVar[dict[int, tuple[Any, CodeType, int]] | None] = ContextVar("made", default=None)


def made(statement: Statement) -> Statement:
    """Note a new statement, with the instruction of the user's code that made it."""
    if (waiting := _made.get()) is not None:
        frame = users_frame()
        waiting[id(statement)] = (statement, frame.f_code, frame.f_lasti)
    return statement


def received(statement: Any) -> None:
    (_made.get() or {}).pop(id(statement), None)


@contextmanager
def refusing_dropped_statements() -> Iterator[None]:
    """Refuse a statement that stands alone on its line. One that is kept, as a condition is, need not arrive."""
    waiting: dict[int, tuple[Any, CodeType, int]] = {}
    token = _made.set(waiting)
    try:
        yield
    finally:
        _made.reset(token)
    for (code, offset), statement in {(code, at): item for item, code, at in waiting.values()}.items():
        if next(step for step in dis.get_instructions(code) if step.offset > offset).opname == "POP_TOP":
            raise ModelError(f"{statement.where}: this line has no effect. Put `yield` before it.")
