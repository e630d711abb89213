"""The errors that commands print without a traceback."""


class InputError(Exception):
    """Bad input or usage. Commands exit with status 2."""

    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause.rstrip('.')}. {self.remedy}"


class RunFailedError(Exception):
    """A run failed for a reason other than bad input. Commands exit with status 1."""
