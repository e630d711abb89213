"""The `snd` command: its arguments, and its exit statuses."""

import argparse
import errno
import gc
import io
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from snd_pipeline.commands.terminal import printable, show_progress
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.settings.addresses import require_place, without_secrets

BAD_INPUT, OTHER_FAILURE = 2, 1


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(self.prog, without_secrets(message), f"See `{self.prog} --help`.")


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="snd", description="Truck routes, spending advice and target levels for bike sharing."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Run everything on the built-in synthetic city.")
    run = command("run", "Plan from recorded trips. The lake remembers all but the seasons.")
    dispatch = command("dispatch", "Make each crew's route from the stations' status.")
    collect = command("collect", "Poll the live status into the lake, until stopped.")
    ui = command("ui", "Start Dagster's UI and daemon on loopback.")
    read = command("read", "Show how files are understood, as CSV.")
    solve = command("solve", "Solve one instance file.")
    generate = command("generate", "Write synthetic days of a scenario as a trip file.")
    forget = command("forget", "List the files that are gone but kept, or stop planning on some.")

    run.add_argument(
        "--trips",
        nargs="+",
        action="extend",
        metavar="PATH",
        help="trip files, archives or folders, on a disk or as s3:// URLs",
    )
    read.add_argument("files", nargs="*", type=Path, metavar="FILE", help="trip files")
    run.add_argument(
        "--stations", metavar="FILE|URL", help="the station file, its s3:// URL, or a GBFS address"
    )
    read.add_argument("--stations", metavar="FILE|URL", help="the station file, or a GBFS address")
    for each in run, read:
        each.add_argument("--timezone", metavar="ZONE", help="such as Europe/Vienna")
        each.add_argument("--config", type=Path, metavar="FILE", help="settings, as TOML")
    sites = run.add_mutually_exclusive_group()
    sites.add_argument("--proposed", metavar="FILE", help="a station file of sites not built yet")
    sites.add_argument(
        "--no-proposed", dest="proposed", action="store_const", const="", help="drop those sites"
    )
    run.add_argument("--streets", metavar="FILE", help="an OpenStreetMap extract, .osm.pbf or .osm")
    run.add_argument(
        "--season",
        dest="seasons",
        action="append",
        default=[],
        metavar="KEY",
        help="such as 2014-summer; may be repeated (default: every season)",
    )
    for each in run, read:
        each.add_argument(
            "--status",
            nargs="+",
            action="extend",
            metavar="PATH|URL",
            help="the stations' status: snapshots or logs, in files, archives or folders, "
            "and a GBFS feed's address",
        )
    collect.add_argument("--status", metavar="URL", help="a GBFS feed (default: the lake's)")
    collect.add_argument("--once", action="store_true", help="poll once, as from cron")
    forget.add_argument("files", nargs="*", metavar="FILE", help="as the list names it")
    for each in demo, run, dispatch, collect, ui, generate, forget:
        each.add_argument(
            "--lake",
            metavar="DIR",
            help="a folder or s3:// URL (default: $SND_LAKE, else data_lake/city or the demo's)",
        )
    dispatch.add_argument(
        "--status",
        metavar="FILE|URL",
        help="a GBFS address or station_status.json, or a CSV of station and bikes "
        "(default: the lake's feed)",
    )
    dispatch.add_argument(
        "--trucks",
        type=Path,
        metavar="FILE",
        help="each truck's place and load, as CSV or JSON (default: empty, at its depot)",
    )
    dispatch.add_argument(
        "--at", metavar="TIME", help="such as 06:00 or 2024-05-06T06:00, local (default: now)"
    )
    dispatch.add_argument(
        "--out", metavar="DIR", help="where the sheets go (default: dispatch/DATE in the lake)"
    )
    generate.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="a .csv; stations go beside it"
    )
    generate.add_argument("--scenario", metavar="NAME", help="default: the observed demand")
    generate.add_argument(
        "--days", type=int, default=28, help="days of the kind that is planned on (default: 28)"
    )
    generate.add_argument("--seed", type=int, default=0, help="default: 0")
    generate.add_argument("--season", metavar="KEY", help="whose flows (default: the latest)")
    generate.add_argument(
        "--from", dest="first_day", metavar="DATE", help="default: after the season's last day"
    )
    generate.add_argument("--proposed", action="store_true", help="open the proposed sites too")
    ui.add_argument("--port", type=int, default=3000, help="default: 3000")
    solve.add_argument("instance", type=Path, metavar="INSTANCE", help="the instance, as JSON")
    solve.add_argument("--out", type=Path, required=True, metavar="PLAN", help="the plan's file")
    for each in run, solve:
        each.add_argument(
            "--time-limit", dest="time_limit_s", type=_seconds, metavar="SECONDS", help="per plan"
        )
    solve.add_argument(
        "--solver", dest="backend", choices=("auto", "highs", "gurobi"), default="auto"
    )
    solve.add_argument("--gap", type=float, help="stop at this gap, such as 0.01 for 1%%")
    return parser


def _require_places(arguments: dict[str, Any]) -> None:
    """Check URLs before anything can repeat a credential in one, or take one for a path."""
    for name in "stations", "proposed", "status", "trips":
        given = arguments.get(name) or []
        for place in given if isinstance(given, list) else [given]:
            require_place(str(place), f"--{name}")


def _described(error: Exception) -> str:
    if os.strerror(errno.ENOSPC) in str(error):
        return f"{error}\nThe disk is full. Make room, and run again."
    return str(error)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """In a brief command, searching the imported libraries for cycles is much of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _long_run() -> Iterator[None]:
    """Use the second core from the start, and search Dagster's many objects for cycles seldom."""
    from snd_pipeline.commands.warm_up import compiling_ahead

    gc.set_threshold(50_000)
    with compiling_ahead():
        yield


_HASTE = {"dispatch": _no_garbage_collection, "run": _long_run, "demo": _long_run}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 when done, 2 for bad input or usage, and 1 for anything else."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):  # A station's name must not stop a plain terminal.
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = vars(_parser().parse_args(argv))
        _require_places(arguments)
        name = arguments.pop("command")
        with _HASTE.get(name, nullcontext)(), show_progress(every_detail=name == "solve"):
            getattr(import_module(f"snd_pipeline.commands.{name}"), name)(**arguments)
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:  # As in `snd read trips.csv | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RunFailedError, OSError) as error:
        print(f"error: {printable(_described(error))}", file=sys.stderr)
        return OTHER_FAILURE
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return OTHER_FAILURE
    return 0
