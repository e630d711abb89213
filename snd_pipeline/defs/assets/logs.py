"""Showing the core's progress messages in a run's log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Forwarder(logging.Handler):
    def __init__(self, target: logging.Logger) -> None:
        super().__init__(logging.INFO)
        self.target = target

    def emit(self, record: logging.LogRecord) -> None:
        self.target.log(record.levelno, self.format(record))


@contextmanager
def forwarded_logs(target: logging.Logger) -> Iterator[None]:
    """Copy the package's messages to a step's logger, whatever the instance's configuration."""
    package, forwarder = logging.getLogger("snd_pipeline"), _Forwarder(target)
    package.setLevel(logging.INFO)
    package.addHandler(forwarder)
    try:
        yield
    finally:
        package.removeHandler(forwarder)
