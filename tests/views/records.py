"""Label sets whose reading a test sets itself, so that a view is judged apart from the model's numbers."""

import json

from ionstream import Labeler, Library, Particle

OLDER_LIBRARY = "0208ea8f27370115"
PEAKS = [(23, 15000), (39, 31000), (41, 1100), (500, 4000), (-62, 5)]


def _labeled(library):
    return json.loads(Labeler(library).encode_batch([Particle(source="a", seq=1, peaks=PEAKS)]).label_sets[0])


def with_reading(**changes):
    record = _labeled(Library.builtin()) | {"type": "dust", "coatings": ["nitrate", "sulfate"], "saturated": [39]}
    record["positive"]["assignments"] = [[23, "Na+", 0.8], [39, "K+", 0.799], [500, None, 0.99]]
    record["negative"]["assignments"] = [[-62, "NO3-", 0.99]]
    return record | changes


def without_reading(**changes):
    """As version 0.1 wrote it."""
    record = _labeled(Library.builtin(OLDER_LIBRARY))
    del record["type"], record["coatings"], record["positive"]["assignments"], record["negative"]["assignments"]
    return record | changes


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)
