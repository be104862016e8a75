"""`ionstream label`: particles to label sets, with no broker."""

from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.input_flags import BATCH_SIZE, InputFlags, InputPaths, Jobs, default_jobs
from ionstream.cli.labeling_flags import LabelingFlags
from ionstream.cli.outputs import FOR_A_SPREADSHEET, STANDARD_STREAM, OutputPath, Outputs, warn_if_misnamed
from ionstream.cli.progress import Progress, print_summary
from ionstream.cli.terminal import show_log

if TYPE_CHECKING:
    from ionstream.labeling.labeler import EncodedBatch


def label(
    inputs: InputPaths,
    input_flags: InputFlags,
    labeling_flags: LabelingFlags,
    output: OutputPath = STANDARD_STREAM,
    transactions: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write each particle's transaction to this file.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Label the particles in files, and write a label set for each, one JSON object a line. Needs no broker."""
    from ionstream.in_order import work_in_order
    from ionstream.summary import Summary

    show_log()
    reading = input_flags.read(inputs, jobs)
    paths = [output] if transactions is None else [output, transactions]
    outputs = Outputs(paths, inputs=[*inputs, *(labeling_flags.library or [])])
    labeling_flags.settings()  # Wrong usage is reported first.
    reading.raise_if_all_missing()
    for path in paths:
        warn_if_misnamed(path, "JSON Lines", FOR_A_SPREADSHEET)
    labeler = labeling_flags.labeler()
    summary = Summary()
    with outputs, Progress("Labeled", live=not outputs.may_reach_terminal) as progress:

        def write(encoded: "EncodedBatch") -> None:
            outputs.write(*(encoded.label_sets, encoded.transactions)[: len(paths)])
            summary.add_stats(encoded.stats)
            summary.add_transactions(encoded.transactions)
            progress.advance(len(encoded.label_sets))

        # HiGHS runs mostly in Python, so more threads would only take turns.
        threads = jobs or (default_jobs() if labeler.settings.on_kernel() else 1)
        work_in_order(reading.batches(labeler.settings.batch_size(BATCH_SIZE)), labeler.encode_batch, write, threads)
        if not reading.refused:
            outputs.open()
    if summary.particles or not reading.refused:
        print_summary(summary)
    reading.raise_if_refused()
