"""Results do not depend on the number of cores."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")
_threads = cache(ThreadpoolController)


def one_thread(work: Callable[P, T]) -> Callable[P, T]:
    """A sum that is split among threads differs in its last digits, and results must not depend on the core count."""

    @wraps(work)
    def limited(*arguments: P.args, **named: P.kwargs) -> T:
        with _threads().limit(limits=1):
            return work(*arguments, **named)

    return limited
