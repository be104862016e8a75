"""`ionstream label`: particles to label sets, with no broker."""

from typing import Annotated

import typer

from ionstream.cli.input_flags import BATCH_SIZE, InputFlags, InputPaths
from ionstream.cli.labeling_flags import LabelingFlags
from ionstream.cli.outputs import STANDARD_STREAM, OutputPath, Outputs
from ionstream.cli.progress import Progress, print_summary


def label(
    inputs: InputPaths,
    input_flags: InputFlags,
    labeling_flags: LabelingFlags,
    output: OutputPath = STANDARD_STREAM,
    transactions: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write each particle's transaction to this file.")
    ] = None,
) -> None:
    """Label the particles in files, and write a label set for each, one JSON object a line. Needs no broker."""
    from ionstream.summary import Summary

    reading = input_flags.read(inputs)
    paths = [output] if transactions is None else [output, transactions]
    outputs = Outputs(paths, inputs=[*inputs, *(labeling_flags.library or [])])
    labeling_flags.settings()  # Wrong usage is reported first.
    reading.raise_if_all_missing()
    labeler = labeling_flags.labeler()
    summary = Summary()
    with outputs, Progress("Labeled", live=not outputs.may_reach_terminal) as progress:
        for batch in reading.batches(labeler.settings.batch_size(BATCH_SIZE)):
            encoded = labeler.encode_batch(batch)
            if transactions is None:
                outputs.write(encoded.label_sets)
            else:
                outputs.write(encoded.label_sets, encoded.transactions)
            summary.add_stats(encoded.stats)
            progress.advance(len(batch))
        if not reading.refused:
            outputs.open()
    if summary.particles or not reading.refused:
        print_summary(summary)
    reading.raise_if_refused()
