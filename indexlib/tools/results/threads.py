"""Results do not depend on the number of cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_threads = cache(ThreadpoolController)


@contextmanager
def _limited() -> Iterator[None]:
    with _threads().limit(limits=1):
        yield


one_thread = _limited()
"""A decorator. A sum that is split among threads differs in its last digits."""
