"""The one partition dimension. Scenarios and plans are columns."""

import dagster as dg

SEASONS_NAME = "season"
SEASONS = dg.DynamicPartitionsDefinition(name=SEASONS_NAME)
