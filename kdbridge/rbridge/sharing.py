"""A process has one R, and it is the user's too.

kdbridge starts R bare, so that it prints nothing and leaves no trace. When the user's own code first asks
rpy2 to start R, the rest of the start is done: environment, locale, temporary folder and profile.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

# Importing rpy2.robjects calls one of these. Which of them there are depends on rpy2's version.
_STARTERS = ("initr", "initr_simple", "initr_checkenv")


def before_first_use(rinterface: Any, finish_starting: Callable[[], None]) -> None:
    """Have rpy2 call `finish_starting` once, when it is next asked to start R."""
    starters = {name: getattr(rinterface, name) for name in _STARTERS if hasattr(rinterface, name)}
    pending = [finish_starting]

    def extended(start: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(start)
        def start_and_finish(*arguments: Any, **keywords: Any) -> Any:
            with rinterface.openrlib.rlock:
                status = start(*arguments, **keywords)
                if pending:
                    vars(rinterface).update(starters)
                    pending.pop()()
            return status

        return start_and_finish

    vars(rinterface).update({name: extended(start) for name, start in starters.items()})


def this_thread_holds_r() -> bool:
    """As it does within rpy2's `local_context`, and in a Python function that R has called."""
    openrlib = sys.modules.get("rpy2.rinterface_lib.openrlib")
    return hasattr(openrlib, "rlock") and openrlib.rlock._is_owned()  # type: ignore[union-attr]
