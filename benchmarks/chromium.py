"""The Chromium in which pages are measured and tested."""

import shutil

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

_COMMANDS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


def launch_chromium(playwright):
    """Start the Chromium on PATH with its background traffic off, or return None."""
    path = next(filter(None, map(shutil.which, _COMMANDS)), None)
    return path and playwright.chromium.launch(executable_path=path, args=_QUIET)
