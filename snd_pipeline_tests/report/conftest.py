from snd_pipeline_tests.browser import browser, visit

__all__ = ["browser", "visit"]
