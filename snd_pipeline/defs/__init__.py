"""Dagster only: assets, checks, partitions, the lake resource, automation and launching."""
