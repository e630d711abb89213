"""The rentals and returns that empty and full stations hid, from trips and station status.

`spells` says when stations could serve, and `evidence` who came then. `model` fits the `rates` of
that time, less the riders from `neighbours`, and carries them into the rest. `estimate` gives the
result as totals and as trips. docs/hidden-demand.md has the method.
"""

from snd_pipeline.hidden.estimate import Estimate, estimate_hidden

__all__ = ["Estimate", "estimate_hidden"]
