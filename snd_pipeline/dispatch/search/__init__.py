"""The compiled search for routes. Importing its modules loads Numba.

`values` says what each level of a station will cost in failures, `futures` samples where the
levels may go, `pricing` drives a route through those futures, and `annealing` improves the routes
of each of the `horizons`.
"""
