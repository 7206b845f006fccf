"""Let Ctrl-C out as itself."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps


def interruptible[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """The function, raising `KeyboardInterrupt` in place of any error that one has caused.

    Compiled code may report an interrupt as an error, which ``except Exception`` would swallow.
    Numba raises a `SystemError` if it comes while a kernel hands back its arrays.
    """

    @wraps(function)
    def wrapper(*arguments: P.args, **keywords: P.kwargs) -> R:
        handled = sys.exception()  # The caller may be tidying up after an earlier interrupt.
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            cause: BaseException | None = error
            while cause is not None and cause is not handled:
                if isinstance(cause, KeyboardInterrupt):
                    raise KeyboardInterrupt from None
                cause = cause.__context__
            raise

    return wrapper


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a short block.

    h5py spends much of its time in finalisers, where Python prints an interrupt and goes on.
    """
    previous, received = signal.getsignal(signal.SIGINT), []
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda _, frame: received.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if received:
            previous(signal.SIGINT, received[0])
