"""Routes for the crews that an operator has, from the stations' real state.

`values` says what each level of a station will cost in failures, `futures` samples where the
levels may go, `pricing` drives a route through those futures, and `annealing` improves the routes.
`router` joins them, and `dispatcher` puts ids and datetimes on it. docs/routing.md has the method.
"""
