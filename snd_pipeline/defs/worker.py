"""The Celery application of a worker: `celery --app snd_pipeline.defs.worker worker`."""

import os

from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from snd_pipeline.defs.executors import BROKER_VARIABLE, celery_options

app = make_app(
    {
        "broker": os.environ[BROKER_VARIABLE],
        "backend": os.environ[BROKER_VARIABLE],
        "config_source": celery_options(),
    }
)
create_task(app)
