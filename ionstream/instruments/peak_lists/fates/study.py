"""Join a study's particles to their peaks."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.adapter import Input, name_source
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.peak_lists.fates.files import peak_file_for
from ionstream.instruments.peak_lists.fates.matrices import StudyRow, open_matrices
from ionstream.instruments.peak_lists.fates.peak_file import PeakFile
from ionstream.particle import Particle

_EPOCH = datetime(1970, 1, 1)
_EPOCH_SERIAL_DAY = 719_529
_MILLISECONDS_A_DAY = 86_400_000


def read_study(data: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    with open_matrices(data) as matrices:
        peak_path = peak_file_for(data)
        with (
            peak_path.open("rb") as file,
            closing(PeakFile(file, matrices.peak_columns, matrices.peak_count())) as peak_file,
        ):
            peak_file.scan()
            if not peak_file.count:
                raise InputError(f"{peak_path}: the file holds no peaks")
            if peak_file.is_cut_off:
                yield InputError(f"{peak_path}: the file is cut off after {peak_file.count:,} peaks")
            source = name_study(data, peak_file.digest, options)
            several = peak_file.has_several_instruments()
            for seq, row in enumerate(matrices.rows(), start=1):
                name = f"{row.instrument:.15g}-{row.particle:.15g}" if several else f"{row.particle:.15g}"
                record: Particle | InputError
                try:
                    record = _particle(source, seq, name, row, peak_file, options)
                except InputError as error:
                    record = InputError(f"{data}, row {seq}: particle {name}: {error}")
                yield record
            if (unclaimed := peak_file.count - peak_file.claimed) > 0:
                yield InputError(
                    f"{peak_path}: {unclaimed:,} of its {peak_file.count:,} peaks belong to no particle of {data.name}"
                )


def name_study(data: Path, peaks_digest: "hashlib._Hash", options: ReadOptions) -> str:
    """The source of its particles. A change to either file makes a new one."""
    peaks_digest.update(Input(str(data), options).source.encode())
    return name_source(data.name, peaks_digest.hexdigest())


def _particle(source: str, seq: int, name: str, row: StudyRow, peak_file: PeakFile, options: ReadOptions) -> Particle:
    if not (row.instrument.is_integer() and row.particle.is_integer()):
        raise InputError("its instrument and particle ids should be whole numbers")
    peaks, saturated = peak_file.peaks(row.instrument, row.particle)
    return Particle(
        source=source,
        seq=seq,
        id=name,
        time=None if options.skip_times else time_of(row.serial_day),
        diameter_um=row.diameter_um if 0 < row.diameter_um < math.inf else None,
        peaks=peaks,
        saturated=saturated,
        laser_power=row.laser_power if math.isfinite(row.laser_power) else None,
    )


def time_of(serial_day: float) -> datetime | None:
    """To the millisecond, as a serial day is good to only some tens of microseconds."""
    if math.isnan(serial_day) or serial_day == 0:
        return None
    with suppress(OverflowError):
        return _EPOCH + timedelta(milliseconds=round((serial_day - _EPOCH_SERIAL_DAY) * _MILLISECONDS_A_DAY))
    raise InputError(f"its time, {serial_day:g}, is not a MATLAB serial day")
