"""Progress, on standard error."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator

from rich.progress import Progress

from xapp.common.terminal import errors


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done. Nothing is drawn unless on a terminal."""
    is_shown = errors.is_terminal and multiprocessing.parent_process() is None
    with Progress(
        console=errors, transient=True, disable=not is_shown, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
