"""`ionstream worker`: label the particle topic."""

from ionstream.cli.labeling_flags import LabelingFlags
from ionstream.cli.stream_flags import StreamFlags, WebFlags, show_log


def worker(stream_flags: StreamFlags, labeling_flags: LabelingFlags, web: WebFlags) -> None:
    """Label particles from the broker until stopped. Several workers share the work."""
    connection, topics = stream_flags.connection(), stream_flags.topics()
    labeler = labeling_flags.labeler()
    from ionstream.stream.worker import run_worker

    show_log()
    run_worker(connection, topics, labeler, web_host=web.web_host, web_port=web.web_port)
