"""A seeded synthetic city, for the demo, tests and benchmarks. No real trip or station is in it."""

from snd_pipeline.synthetic.city import SyntheticCity, city_tables, write_city, write_sites
from snd_pipeline.synthetic.shape import VIENNA, CityShape

__all__ = ["VIENNA", "CityShape", "SyntheticCity", "city_tables", "write_city", "write_sites"]
