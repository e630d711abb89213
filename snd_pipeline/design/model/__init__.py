"""The paper's model: an instance, equations (1)-(9), the check of a plan, and their files.

Nothing here solves anything.
"""
