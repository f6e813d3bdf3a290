"""Signs of life that appear only when the wait is long. TQDM_DISABLE=1 silences them."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
DELAY = 3.0  # seconds


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """Pass the items through, and show a bar."""
    return tqdm(items, desc=label, delay=DELAY, leave=False)


@dataclass
class _Work:
    started: float
    steps: int = 0
    line: Any = None


_WORK: ContextVar[_Work | None] = ContextVar("work", default=None)


@contextmanager
def solving() -> Iterator[None]:
    """Count the steps that `tick` reports. A solver cannot know how many it will need."""
    token = _WORK.set(work := _Work(time.monotonic()))
    try:
        yield
    finally:
        _WORK.reset(token)
        if work.line is not None:
            work.line.close()


def tick(stage: str) -> None:
    """Report one step of the solve that is running, and what it is busy with."""
    if (work := _WORK.get()) is None:
        return
    work.steps += 1
    if (seconds := time.monotonic() - work.started) >= DELAY:
        if work.line is None:
            work.line = tqdm(bar_format="{desc}", leave=False, miniters=1)
        text = f"Solving for {seconds:.0f} s: step {work.steps:,}, {stage}"
        work.line.set_description_str(text, refresh=False)
        work.line.update()
