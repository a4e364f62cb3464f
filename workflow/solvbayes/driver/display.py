"""Showing progress: a bar in a terminal or a notebook, and a line now and then in a log."""

import contextlib
import html
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

LOG_LINE_EVERY_S = 30

Show = Callable[[float, str], None]  # takes the fraction that is done, and a text


def progress_display() -> contextlib.AbstractContextManager[Show]:
    console = Console(stderr=True)
    if console.is_jupyter:
        return _in_notebook()
    return _in_terminal(console) if console.is_terminal else _in_log(console)


@contextlib.contextmanager
def _in_terminal(console: Console) -> Iterator[Show]:
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda done, text: bar.update(task, completed=done, description=text)


@contextlib.contextmanager
def _in_notebook() -> Iterator[Show]:
    """Rich's bar would need ipywidgets there."""
    from IPython.display import HTML, display

    cell = display(HTML(""), display_id=True)
    try:
        yield lambda done, text: cell.update(
            HTML(f'<progress value="{done:.3f}"></progress> {done:.0%} {html.escape(text)}')
        )
    finally:
        cell.update(HTML(""))


@contextlib.contextmanager
def _in_log(console: Console) -> Iterator[Show]:
    logged_at = time.monotonic()

    def show(done: float, text: str) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > LOG_LINE_EVERY_S:
            console.print(f"{done:4.0%}  {text}", highlight=False)
            logged_at = time.monotonic()

    yield show
