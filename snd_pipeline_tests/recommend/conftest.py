from snd_pipeline_tests.replay.conftest import valley  # noqa: F401
