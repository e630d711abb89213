"""Every setting, once: typed, validated and documented. One module per stage."""

from pydantic import Field

from snd_pipeline.settings.demand import Buffers, Clustering, Scenario
from snd_pipeline.settings.design import Model, Solver
from snd_pipeline.settings.evaluate import Recommendation, Replay
from snd_pipeline.settings.reading import Matching, Reading
from snd_pipeline.settings.section import Section
from snd_pipeline.settings.selection import Selection


class Settings(Section):
    """The contents of a lake's `snd.toml`."""

    timezone: str = "UTC"
    reading: Reading = Reading()
    matching: Matching = Matching()
    selection: Selection = Selection()
    clustering: Clustering = Clustering()
    scenarios: dict[str, Scenario] = Field(
        default_factory=lambda: {
            "basic": Scenario(),
            "high": Scenario(demand_factor=2.0),
            "calibrated": Scenario(flows="calibrated", plans=()),
        }
    )
    buffers: Buffers = Buffers()
    model: Model = Model()
    solver: Solver = Solver()
    recommendation: Recommendation = Recommendation()
    replay: Replay = Replay()
