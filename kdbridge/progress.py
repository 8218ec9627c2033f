"""Progress bars for slow work. They show only on a terminal or in a notebook, and only after two seconds."""

import contextvars
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kdbridge.parallel import stop_if_abandoned

DELAY_S = 2.0
_has_bar = contextvars.ContextVar("has_bar", default=False)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done. Only the outermost bar is drawn."""
    if _has_bar.get() or not _is_watched():
        yield lambda done: stop_if_abandoned()
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}% |{bar}| {remaining} left" if total else "{desc}: {elapsed}"
    bar = tqdm(desc=label, total=total, delay=DELAY_S, leave=False, bar_format=layout, miniters=0)
    finished = threading.Event()

    def keep_clock_running() -> None:
        while not finished.wait(0.25):
            bar.update(0)

    # In its caller's context, by which a notebook knows the cell that the output belongs to.
    clock = threading.Thread(target=contextvars.copy_context().run, args=[keep_clock_running], daemon=True)
    clock.start()
    _has_bar.set(True)
    try:
        yield bar.update
    finally:
        _has_bar.set(False)
        finished.set()
        clock.join()
        bar.close()


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())
