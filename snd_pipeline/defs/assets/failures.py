"""Bad input, as a run shows it."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from snd_pipeline.errors import InputError

BAD_INPUT = "bad_input"
"""The metadata entry of a failure that the user can put right: its source, cause and remedy."""


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show bad input as its one message, which no retry can cure."""
    try:
        yield
    except InputError as error:
        parts = dg.MetadataValue.json(list(error.args))
        raise dg.Failure(str(error), {BAD_INPUT: parts}, allow_retries=False) from None
