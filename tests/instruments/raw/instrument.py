"""Files as the instruments write them, made from known peaks."""

import struct
from datetime import datetime, timedelta

from ionstream.generator import tsi_files
from ionstream.generator.simulator import simulate_particles
from ionstream.generator.traces import LAWS, POINTS, simulate_traces
from ionstream.generator.tsi_files import zipped

CALIBRATION = tsi_files.mass_calibration_text(LAWS) + "2002,7.000\r\n"
START = datetime(2015, 12, 5, 12, 23, 53)
SALT = [(23, 9000), (39, 2000), (41, 150), (81, 900), (83, 300), (-35, 3000), (-37, 1000), (-93, 800), (-95, 500)]


def samples(peaks, polarity, **how):
    """One polarity's trace. `how` is as for `simulate_traces`: an ideal detector with no drift, unless it says more."""
    return simulate_traces(peaks, **how)[polarity]


def tsi_trace(peaks, *, version=770, counter=1, transit=3000, **how):
    return tsi_files.trace_bytes(simulate_traces(peaks, **how), counter, transit, version)


def tsi_row(name, number):
    return tsi_files.hit_row(name, number, 3000 + number, START + timedelta(seconds=number))


def write_tsi(folder, particles, **how):
    folder.mkdir(parents=True)
    name = folder.name
    (folder / f"{name}.par").write_text(tsi_files.parameters_text(name))
    (folder / "mass.cal").write_text(CALIBRATION)
    (folder / f"{name}.set").write_text("".join(tsi_row(name, number + 1) for number in range(len(particles))))
    for number, peaks in enumerate(particles, 1):
        path = folder.with_name(tsi_files.folder_of(name, number)) / tsi_files.trace_name(name, number)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(zipped(tsi_trace(peaks, counter=number, seed=number, **how)))
    return folder


def fates_row(number, speed="328.95"):
    time = START + timedelta(seconds=number // 2)
    return f"{number}, 3648, {speed}, 0.0000, {time.strftime('%d-%b-%Y %H:%M:%S').upper()}, -2, -2, -2, -2\r\n"


def pkl_lines(row, peaks):
    return "".join(
        f"{row}, {int(mz > 0)}, {n}, {abs(mz)}, {area}, 99, 0, 0.5\r\n" for n, (mz, area) in enumerate(peaks, 1)
    )


def prather_trace(peaks, row, polarity):
    header = struct.pack("<hhi10xh", 160, POINTS, row, polarity).ljust(1165, b"\0")
    return header + samples(peaks, polarity).astype("<i2").tobytes()


def whole_mz(particle):
    return [round(mz) for mz, _ in particle.peaks]


def aerosol(count, seed=3):
    """The peaks of varied particles, each with a tallest one that stands well over the noise."""
    spectra = [particle.peaks for particle in simulate_particles(seed=seed, count=2 * count) if particle.peaks]
    return [[(mz, area * 15_000 / max(area for _, area in peaks)) for mz, area in peaks] for peaks in spectra[:count]]


def calibration_text(*laws):
    return "".join(f"{value}\n" for law in laws for value in law)
