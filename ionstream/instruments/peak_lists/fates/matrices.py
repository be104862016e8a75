"""A study's Data file, which is MATLAB 7.3 and so HDF5: its particles, and the maps from names to columns."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ionstream.errors import InputError
from ionstream.instruments.containers import AS_TABLE

MAX_COLUMNS = 1000
MAX_PARTICLES = 1_000_000_000
_ROWS_AT_ONCE = 4096
_MAX_BLOCKS = 10_000
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError)  # what h5py raises for a damaged file


class StudyRow(NamedTuple):
    """One particle. What the study has no column for is NaN."""

    instrument: float
    particle: float
    serial_day: float
    diameter_um: float
    laser_power: float


def as_written(values: np.ndarray) -> np.ndarray:
    """Single-precision numbers with their shortest digits: 0.1, and not 0.10000000149."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)


@contextmanager
def open_matrices(path: Path) -> Iterator["Matrices"]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: this is a MATLAB 7.3 file, and reading a FATES study from one needs h5py: "
            'in a clone of ionstream, run `pip install ".[fates]"`, or `pip install ".[all]"` for every extra'
        ) from None
    with _damage_named(path):
        # Network shares and read-only media often refuse locks.
        file = h5py.File(path, "r", locking=False)
    with file:
        with _damage_named(path):
            matrices = Matrices(path, file)
        yield matrices


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: the MATLAB 7.3 file is cut off or damaged ({str(error)[:100]})") from None


class Matrices:
    """h5py shows MATLAB's matrices transposed, so a particle is a column of each."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path = path
        self._file = file
        if "PARTidMat" not in file:
            names = ", ".join([name for name in file if not name.startswith("#")][:8]) or "nothing"
            raise InputError(
                f"{path}: this is a MATLAB 7.3 .mat file but not a FATES study, as it has no PARTidMat "
                f"(it holds {names[:200]}): {AS_TABLE}"
            )
        self.peak_columns = self._columns("PEAKFlds", "INSTID", "PARTID", "MZ", "AREA")
        self._id_columns = self._columns("PARTidFlds", "INSTID", "PARTID")
        self._data_columns = self._columns("PARTdataFlds")
        self._ids = self._matrix("PARTidMat", self._id_columns)
        self._data = self._matrix("PARTdataMat", self._data_columns)
        self.count: int = self._ids.shape[1]
        if self._data.shape[1] != self.count:
            raise InputError(f"{path}: PARTidMat has {self.count:,} rows but PARTdataMat has {self._data.shape[1]:,}")
        if self.count > MAX_PARTICLES:
            raise InputError(f"{path}: {self.count:,} particles is past the limit of {MAX_PARTICLES:,} a study")

    def _variable(self, name: str) -> Any:
        if name not in self._file:
            raise InputError(f"{self._path}: the FATES study has no {name}: save it again from FATES")
        return self._file[name]

    def _columns(self, name: str, *needed: str) -> dict[str, int]:
        """A field map, with its names in capitals and its columns counted from 0."""
        fields = self._variable(name)
        if not hasattr(fields, "items"):
            raise InputError(f"{self._path}: {name} should be a struct that gives each field's column")
        columns = {}
        for field, stored in fields.items():
            column = float(np.ravel(stored[()])[0]) if getattr(stored, "size", 0) == 1 else 0.0
            if not (column.is_integer() and 1 <= column <= MAX_COLUMNS):
                raise InputError(f"{self._path}: {name}.{field} should be a column from 1 to {MAX_COLUMNS:,}")
            columns[field.upper()] = int(column) - 1
        if missing := [field for field in needed if field not in columns]:
            raise InputError(f"{self._path}: {name} gives no column for {' or '.join(missing)}")
        return columns

    def _matrix(self, name: str, columns: dict[str, int]) -> Any:
        matrix = self._variable(name)
        if matrix.attrs.get("MATLAB_empty"):
            raise InputError(f"{self._path}: the FATES study holds no particles, as {name} is empty")
        needed = max(columns.values(), default=-1) + 1
        if getattr(matrix, "ndim", 0) != 2 or matrix.dtype.kind not in "fiu" or matrix.shape[0] < needed:
            raise InputError(f"{self._path}: {name} should be a matrix with the {needed} columns that its map names")
        return matrix

    def peak_count(self) -> int:
        """The last row of PEAKMAT that the study's own index mentions, or 0 if it keeps none."""
        with suppress(*_DAMAGE, IndexError):
            index = self._file["PEAK/rowcnt"]
            if index.size <= _MAX_BLOCKS:
                cells = (self._file[reference] for reference in np.ravel(index[()]))
                return int(max(np.max(cell[()]) for cell in cells if cell.size <= _MAX_BLOCKS))
        return 0

    def rows(self) -> Iterator[StudyRow]:
        return self._rows(self._ids, self._data, self.count)

    def missed_rows(self, id_file: Path, data_file: Path) -> Iterator[StudyRow]:
        """The two Missed files have no header: a row has the columns of PARTidMat, or those of PARTdataMat."""
        ids = _map_rows(id_file, "<f8", self._ids.shape[0])
        data = _map_rows(data_file, "<f4", self._data.shape[0])
        count = ids.shape[1]
        if data.shape[1] != count:
            raise InputError(f"{id_file} has {count:,} rows but {data_file.name} has {data.shape[1]:,}")
        yield from self._rows(ids, data, count)

    def _rows(self, id_matrix: Any, data_matrix: Any, count: int) -> Iterator[StudyRow]:
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, min(start + _ROWS_AT_ONCE, count))
            with _damage_named(self._path):
                ids = [_column(id_matrix, self._id_columns.get(name), rows) for name in ("INSTID", "PARTID", "TIME")]
                data = [_column(data_matrix, self._data_columns.get(name), rows) for name in ("DA", "LASERPOWER")]
            yield from map(StudyRow, *ids, *data)


def _map_rows(path: Path, dtype: str, columns: int) -> np.ndarray:
    """Transposed, as h5py shows a matrix."""
    count, rest = divmod(path.stat().st_size, columns * np.dtype(dtype).itemsize)
    if rest:
        raise InputError(f"{path}: the file is cut off after {count:,} rows of {columns} numbers")
    return np.memmap(path, dtype, "r", shape=(count, columns)).T if count else np.empty((columns, 0))


def _column(matrix: Any, column: int | None, rows: slice) -> list[float]:
    if column is None:
        return [np.nan] * (rows.stop - rows.start)
    return as_written(matrix[column, rows]).tolist()
