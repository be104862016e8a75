"""What each reader of scans returns."""

from dataclasses import dataclass

from ionstream.deconvolution.unmixing import Matrix


@dataclass(frozen=True)
class Scans:
    matrix: Matrix  # a row a scan
    mz: Matrix
    axis: str  # what the labels are, such as "time (min)"
    labels: list[int | float] | list[str]
    notes: tuple[str, ...] = ()  # what the user should know about how the file was read

    @property
    def positions(self) -> list[float]:
        """Where each scan lies on the axis: at its label, or at its number where the labels are text."""
        return [number if isinstance(label, str) else label for number, label in enumerate(self.labels, 1)]
