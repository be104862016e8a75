"""`ionstream convert`: any supported input to particle records."""

from pathlib import Path

from ionstream.cli.console.outputs import STANDARD_STREAM, OutputPath, Outputs, warn_if_misnamed
from ionstream.cli.console.progress import Progress
from ionstream.cli.console.terminal import say, show_log
from ionstream.cli.flags.inputs import InputFlags, InputPaths, Jobs


def convert(
    inputs: InputPaths, input_flags: InputFlags, output: OutputPath = STANDARD_STREAM, jobs: Jobs = None
) -> None:
    """Turn any supported input into particle records, one JSON object a line."""
    from ionstream.particle import encode_record

    show_log()
    # Peaks as text take compiled code, which is loaded anyway for a folder of traces.
    reading = input_flags.read(inputs, jobs, peaks_as_text=all(Path(path).is_dir() for path in inputs))
    outputs = Outputs([output], inputs=inputs)
    warn_if_misnamed(output, "JSON Lines")
    with outputs, Progress("Converted", live=not outputs.may_reach_terminal) as progress:
        for batch in reading.batches():
            outputs.write([encode_record(particle) for particle in batch])
            progress.advance(len(batch))
        if not reading.refused:
            outputs.open()
    if progress.done or not reading.refused:
        say(f"Converted {progress.done:,} particle{'' if progress.done == 1 else 's'}.")
    reading.raise_if_refused()
