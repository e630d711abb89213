"""Keeping the connections to a SQLite run history open while a command runs.

Dagster makes a new engine for each statement, and closing the last connection rewrites the
database. A season has over a thousand events, which then take longer than a small city's steps.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from threading import RLock
from typing import Any

import dagster as dg
from sqlalchemy import Connection, create_engine

INDEX_SHARD = "index"
BUSY_TIMEOUT_S = 30


@contextmanager
def kept_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Have the instance's event log reuse one connection to each database, if it is SQLite.

    This replaces three methods of Dagster's storage, which the exact pin on Dagster makes safe.
    """
    storage: Any = instance.event_log_storage
    if not hasattr(storage, "conn_string_for_shard"):
        yield
        return
    set_up, lock = storage.run_connection, RLock()

    with ExitStack() as kept:

        @cache
        def opened(shard: str) -> Connection:
            with set_up(shard):
                pass
            options = {"timeout": BUSY_TIMEOUT_S, "check_same_thread": False}
            engine = create_engine(storage.conn_string_for_shard(shard), connect_args=options)
            kept.callback(engine.dispose)
            connection = kept.enter_context(engine.connect())
            # A power cut may then lose the last events, which the next run reports again.
            connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
            connection.commit()
            return connection

        @contextmanager
        def transaction(run_id: str) -> Iterator[Connection]:
            with lock, opened(run_id).begin() as begun:
                yield begun.connection

        methods = {
            "run_connection": transaction,
            "index_connection": partial(transaction, INDEX_SHARD),
            "has_table": cache(storage.has_table),
        }
        for name, method in methods.items():
            setattr(storage, name, method)
            kept.callback(delattr, storage, name)
        yield
