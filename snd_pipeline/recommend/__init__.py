"""The plan `recommended`, for days that vary.

`search` finds a policy for each price of a failure, which gives the `curve`, and `choice` takes
one point of it. docs/evaluation.md has the method.
"""
