"""Progress on stderr, shown only at a terminal and only for work that takes a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 0.7  # s before anything is drawn
_drawing = threading.Lock()  # one display at a time: inner work stays silent under an outer bar

Watcher = Callable[[float, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Send the done and total of the outermost measured work to `watcher`, which may raise to cancel it."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar, or a spinner without `total`. Yields a function that takes the amount done so far."""
    if (watcher := _watcher.get()) and total:
        with watching(None):
            yield lambda done: watcher(done, total)
        return
    if not (sys.stderr and sys.stderr.isatty()) or not _drawing.acquire(blocking=False):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    bar = Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(escape(label), total=total)
    timer = threading.Timer(_PATIENCE, bar.start)
    timer.start()
    try:
        yield lambda done: bar.update(task, completed=done)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _drawing.release()
