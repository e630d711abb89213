"""`snd ui`: Dagster's UI and daemon, on loopback."""

import os
import socket
import sys
from typing import NoReturn

from snd_pipeline.defs.instance import dagster_home
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import LAKE_VARIABLE, Lake

HOST = "127.0.0.1"

_WORKSPACE = """\
load_from:
  - python_module:
      module_name: snd_pipeline.defs.definitions
      attribute: definitions
      location_name: snd_pipeline
"""


def ui(lake: str | None, port: int) -> NoReturn:
    """Become `dagster dev`, so that signals reach it directly."""
    opened = Lake.open_existing(lake)
    opened.settings()  # A mistake in them is clearer here than as a code location's error.
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port}", str(error), "Choose another port.") from error
    home = dagster_home(opened)
    (workspace := home / "workspace.yaml").write_text(_WORKSPACE)
    print(f"Dagster's UI for {opened.location} is starting at http://{HOST}:{port}", flush=True)
    arguments = ["dev", "--workspace", str(workspace), "--host", HOST, "--port", str(port)]
    arguments += ["--log-level", "warning"]  # Otherwise each sensor tick prints two lines.
    os.chdir(home)  # Dagster would also heed a dagster.yaml or .env in the user's folder.
    os.execve(
        sys.executable,
        [sys.executable, "-W", "ignore:Function `dev_command`", "-m", "dagster", *arguments],
        os.environ | {"DAGSTER_HOME": str(home), LAKE_VARIABLE: opened.location},
    )
