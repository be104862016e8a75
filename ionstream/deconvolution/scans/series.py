"""What each reader of scans returns."""

from dataclasses import dataclass

from ionstream.deconvolution.unmixing import Matrix


@dataclass(frozen=True)
class Scans:
    """Spectra in order, as `read_scans` returns them.

    Attributes
    ----------
    matrix : array
        A row for each scan, and a column for each m/z.
    mz : array
        The m/z of the columns.
    axis, labels
        What the rows are, such as "time (min)", and that of each row.
    notes : tuple of str
        What the user should know about how the file was read.
    """

    matrix: Matrix
    mz: Matrix
    axis: str
    labels: list[int | float] | list[str]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Scans: {len(self.matrix):,} by {self.axis}, of {len(self.mz):,} channels>"

    @property
    def positions(self) -> list[float]:
        """Where each scan lies on the axis: at its label, or at its number where the labels are text."""
        return [number if isinstance(label, str) else label for number, label in enumerate(self.labels, 1)]
