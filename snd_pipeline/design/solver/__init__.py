"""The machinery that solves the model. `search.solve` is the way in.

Plans come from `construction`, `annealing` and `improvement`, and their proof from `bounds`.
"""
