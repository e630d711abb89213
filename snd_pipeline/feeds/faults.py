"""What is wrong with a feed."""

from snd_pipeline.errors import InputError

CUT_SHORT = "its answer is cut short"


class FeedError(Exception):
    """A feed gave nothing usable. Its words are fit to store and to log."""

    def __init__(
        self, cause: str, remedy: str = "Check the address, or try again later.", wait_s: float = 0
    ) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy
        self.wait_s = wait_s
        """How long the server asks to be left alone."""

    def as_bad_input(self, address: str) -> InputError:
        """Return the error of a command that has nothing to fall back on."""
        return InputError(address, self.cause, self.remedy)
