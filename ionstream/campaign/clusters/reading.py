"""Batches for clustering, from label sets wherever they are kept."""

import os
from collections.abc import Iterator

from ionstream.campaign.clusters.batches import Batch, batches_of
from ionstream.mining.labels import AnyLabels, scanning
from ionstream.mining.scan import Scan
from ionstream.storage.layout import is_store, require_store_extra


def batches_in(scan: Scan) -> Iterator[Batch]:
    """Of the particles that the scan's filters keep."""
    if isinstance(scan.origin, str | os.PathLike) and is_store(scan.path):
        require_store_extra()
        from ionstream.campaign.clusters.stored import stored_batches

        return stored_batches(scan)
    return batches_of(scan.label_sets("clustering"))


def batches_from(labels: AnyLabels) -> Iterator[Batch]:
    with scanning(labels) as scan:
        yield from batches_in(scan)
