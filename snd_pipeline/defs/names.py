"""What one lake's definitions are called, so that several can share a Dagster deployment."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import dagster as dg

from snd_pipeline.errors import InputError

# A double underscore joins the parts of a name, so no two prefixes can spell the same one.
_PART = re.compile(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*")


@dataclass(frozen=True)
class Names:
    """The names under a key prefix. With no prefix, each is left as it is."""

    prefix: tuple[str, ...] = ()

    @classmethod
    def under(cls, key_prefix: str | Sequence[str] | None) -> "Names":
        """Check a prefix, which is given as `us/pittsburgh` or as a list of its parts."""
        if key_prefix is None:
            return cls()
        parts = key_prefix.split("/") if isinstance(key_prefix, str) else key_prefix
        if not isinstance(parts, Sequence) or not all(
            isinstance(part, str) and _PART.fullmatch(part) for part in parts
        ):
            raise InputError(
                f"key_prefix={key_prefix!r}",
                "Dagster cannot name assets and jobs after it",
                "Begin with a letter, and use ASCII letters, digits and single underscores or "
                'dashes between them, as in "new_york" or "us/new_york".',
            )
        return cls(tuple(parts))

    def key(self, *path: str) -> dg.AssetKey:
        """Return an asset's key."""
        return dg.AssetKey([*self.prefix, *path])

    def of(self, name: str) -> str:
        """Return the name of an op, job, sensor, group, pool, resource or the like."""
        return "__".join([*self.prefix, name]).replace("-", "_")

    @property
    def seasons(self) -> dg.DynamicPartitionsDefinition:
        """The one partition dimension. Scenarios and plans are columns."""
        return dg.DynamicPartitionsDefinition(name=self.season_set)

    @property
    def season_set(self) -> str:
        return self.of("season")

    @property
    def lake(self) -> str:
        """The key of the resource that runs write through."""
        return self.of("lake")

    @property
    def reader(self) -> str:
        """The key of the IO manager that loads tables for other people's assets."""
        return self.of("snd_tables")


UNPREFIXED = Names()
