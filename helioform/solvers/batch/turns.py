"""Threads take turns at the work that holds the GIL."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_turn = threading.Lock()
_waiting: set[int] = set()


@contextmanager
def turn() -> Iterator[None]:
    """Threads that read at once would finish at once, and stay in step. In turn, one reads while the rest solve."""
    _waiting.add(threading.get_ident())
    with _turn:
        _waiting.discard(threading.get_ident())
        yield


def waiting() -> int:
    """How many threads stand idle until their turn."""
    return len(_waiting)
