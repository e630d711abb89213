"""Recorded or generated days against a plan or a baseline, with the paper's nightly reset.

`outcome.replay_days` runs the `protocol`, and `comparison` does so for every plan on the days
that `holdout` kept back. docs/evaluation.md has the rules.
"""
