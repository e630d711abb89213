"""Routes for the crews that an operator has, from the stations' real state.

`router` runs the `search` on rows and minutes, and `dispatcher` puts ids and datetimes on it.
docs/routing.md has the method.
"""
