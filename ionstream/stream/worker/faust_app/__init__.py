"""A Faust app set up for this project. Every workaround for Faust's own behaviour is in this package."""

from ionstream.stream.worker.faust_app.app import exit_soon, make_app, partition_count, run_app
from ionstream.stream.worker.faust_app.consumer import readable_ends

__all__ = ["exit_soon", "make_app", "partition_count", "readable_ends", "run_app"]
