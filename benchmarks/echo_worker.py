"""`ionstream` with labeling left out: a worker decodes each particle and sends it on as both of its results."""

from collections.abc import Sequence

import numpy as np

from ionstream import Labeler, Particle
from ionstream.cli import main
from ionstream.labeling.labeler import EncodedBatch
from ionstream.labeling.record_fields import STATS
from ionstream.particle import encode_record


def echo(_: Labeler, particles: Sequence[Particle]) -> EncodedBatch:
    records = [
        b'%b,"type":"other"}' % encode_record(particle)[:-1] for particle in particles
    ]  # the metrics count types
    return EncodedBatch(records, records, np.zeros((len(records), 2), STATS).view(np.recarray))


if __name__ == "__main__":
    Labeler.encode_batch = echo
    main()
