"""A benchmark: DDD beside NNCP and the physical floors, and against its targets.

Each figure is a median, with its least and greatest. A missed target is reported, and is no breach: only
wrong results are. `speed-stick`, `speed-contact` and so on run one part each.
"""

from experiments.results.trial import Trial
from experiments.speed import (
    contact,
    crowd,
    filters,
    idle,
    long_link,
    memory,
    mobile_data,
    phone,
    stick,
    tables,
)


def run(trial: Trial) -> None:
    for part in (stick, contact, phone, mobile_data, long_link, crowd, idle, memory, filters, tables):
        part.run(trial)
