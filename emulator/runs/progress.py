"""Progress, on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.progress import Progress

from xapp.common.terminal import errors


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done. Nothing is drawn unless on a terminal."""
    with Progress(
        console=errors, transient=True, disable=not errors.is_terminal, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
