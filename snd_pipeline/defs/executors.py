"""Where steps run: in the run's own process, or on Celery workers."""

import os
from typing import Any

import dagster as dg

from snd_pipeline.errors import InputError

BROKER_VARIABLE = "SND_CELERY_BROKER"
REDELIVERY_VARIABLE = "SND_CELERY_REDELIVER_S"


def uses_celery() -> bool:
    return bool(os.environ.get(BROKER_VARIABLE))


def celery_options() -> dict[str, Any]:
    """Return the options that the executor and the workers must share."""
    redeliver_s = int(os.environ.get(REDELIVERY_VARIABLE, 3600))
    return {
        # A step stays on the queue until it is done, so another worker takes it over if its
        # own dies. Steps are idempotent, which makes a second delivery harmless.
        "task_acks_late": True,
        "task_reject_on_worker_lost": True,
        "worker_prefetch_multiplier": 1,
        "broker_transport_options": {"visibility_timeout": redeliver_s, "max_retries": 3},
    }


def executor() -> dg.ExecutorDefinition:
    """Return the executor. A process per step would cost more than most steps take."""
    if not uses_celery():
        return dg.in_process_executor
    try:
        from dagster_celery import celery_executor
    except ImportError as error:
        raise InputError(
            BROKER_VARIABLE, "dagster-celery is not installed", 'Use: pip install ".[celery]"'
        ) from error
    # By name, so that a password in the URL stays out of the run's stored configuration.
    broker = {"env": BROKER_VARIABLE}
    return celery_executor.configured(
        {"broker": broker, "backend": broker, "config_source": celery_options()}, name="celery"
    )
