"""Results as driven: real crews, travel time, consecutive days and no reset.

`replay` drives any policy through a `trial`, the season's last weeks. `comparison` drives the
dispatcher beside the `baselines`, `staffing` drives other shifts, and `operator` sets the
dispatcher beside the real operator. docs/driven.md has the rules.
"""
