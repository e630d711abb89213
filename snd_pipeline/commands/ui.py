"""`snd ui`: Dagster's UI and daemon, on loopback."""

import os
import runpy
import signal
import socket
import sys
import warnings

from snd_pipeline.defs.instance import dagster_home, quieten_runs
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import LAKE_VARIABLE, Lake
from snd_pipeline.lake.storage import Folder

HOST = "127.0.0.1"

_WORKSPACE = """\
load_from:
  - python_module:
      module_name: snd_pipeline.defs.definitions
      attribute: definitions
      location_name: snd_pipeline
"""


def ui(lake: str | None, port: int) -> None:
    """Run `dagster dev` in this process, so that signals reach it directly."""
    opened = Lake.open_existing(lake)
    opened.settings()  # A mistake in them is clearer here than as a code location's error.
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port}", str(error), "Choose another port.") from error
    home = dagster_home(opened)
    if isinstance(opened.storage, Folder) or not os.environ.get("DAGSTER_HOME"):
        quieten_runs(home)  # Any other home may be a whole deployment's.
    (workspace := home / "workspace.yaml").write_text(_WORKSPACE, "utf-8")
    print(f"Dagster's UI for {opened.location} is starting at http://{HOST}:{port}", flush=True)
    arguments = ["dev", "--workspace", str(workspace), "--host", HOST, "--port", str(port)]
    arguments += ["--log-level", "warning"]  # Otherwise each sensor tick prints two lines.
    os.chdir(home)  # Dagster would also heed a dagster.yaml or .env in the user's folder.
    os.environ.update({"DAGSTER_HOME": str(home), LAKE_VARIABLE: opened.location})
    # A shell's `&` has Ctrl-C ignored, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.filterwarnings("ignore", "Function `dev_command`")
    sys.argv = ["dagster", *arguments]
    runpy.run_module("dagster", run_name="__main__")
