import os

import pytest
from filelock import FileLock
from hypothesis import settings

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
for variable in "SND_LAKE", "SND_CELERY_BROKER", "DAGSTER_HOME":
    os.environ.pop(variable, None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def planned_town(tmp_path_factory):
    """A town after its first `snd run`, made once for all workers. Tests only read it."""
    from snd_pipeline_tests.town import Town

    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "planned_town"
    with FileLock(f"{root}.lock"):
        if not (root / "ready").exists():
            town = Town.write(root)
            assert town.run(*town.sources) == 0
            (root / "ready").touch()
    return Town(root)


@pytest.fixture
def town(planned_town, tmp_path):
    """A copy of the planned town, to change."""
    return planned_town.copy_to(tmp_path / "town")


@pytest.fixture
def new_town(tmp_path):
    """A town's files, with no lake yet."""
    from snd_pipeline_tests.town import Town

    return Town.write(tmp_path / "new town [1]")
