"""A TSI data set as the instrument lays it out: calibrations in the parent, and a new folder every few traces."""

from datetime import timedelta

from tests.instruments.raw.instrument import CALIBRATION, SALT, START, tsi_trace, zipped

TRACES_PER_FOLDER = 2
CUBIC = "[ATOFMS Particle Size Calibration]\r\nC1=-1\r\nC2=0.0005\r\nC3=0\r\nC4=0\r\n"
POINTS = "Data Set 1=C:\\50% RH\\large;4000;1.000; 467.920\r\nData Set 2=C:\\lab\\small;3000;0.500; 12.269\r\n"


def write_calibrations(parent):
    (parent / "mass.cal").write_text(CALIBRATION)
    (parent / "size.noz").write_text(CUBIC + POINTS)


def add_particle(parent, number, *, name="e", transit=3500, power="0.001106"):
    """Write a particle's row, then its trace. Gives the trace's path."""
    roll = (number - 1) // TRACES_PER_FOLDER
    folder = f"{name}~{roll:04}" if roll else name
    trace = parent / folder / f"{name}-{number:05}.amz"
    trace.parent.mkdir(parents=True, exist_ok=True)
    time = START + timedelta(seconds=number)
    with (parent / name / f"{name}.set").open("a", newline="") as index:
        index.write(f"{number},{folder}\\{trace.name},{transit},65535,{power},{time:%m/%d/%Y %H:%M:%S}\r\n")
    trace.write_bytes(zipped(tsi_trace(SALT, counter=number, transit=transit, seed=number)))
    return trace


def write_rolling(parent, particles=5):
    """Gives the data set's folder, `e`."""
    for number in range(1, particles + 1):
        add_particle(parent, number)
    (parent / "e/e.par").write_text("[ATOFMS PARFile]\r\nDatasetName=e\r\n")
    write_calibrations(parent)
    return parent / "e"
