"""Tell the binary containers that scientists keep data in, so that one that is not read is refused by what it is."""

import re

MATLAB_HDF5 = b"MATLAB 7.3 MAT-file"
AS_TABLE = "save its spectra as a CSV table, such as 'id,time,mz23,mz-46' with a row a particle"

_MATLAB_5 = b"MATLAB 5.0 MAT-file"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_AFTER_USER_BLOCK = 512
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_PICKLE = re.compile(rb"\x80(?:[\x04\x05]\x95|[\x02\x03][]}(c])")
_STUDY = "For a FATES study, name its folder or its Data_<name>.mat"


def describe_container(head: bytes) -> str | None:
    """What a file that starts with `head` is and what to do about it, or None if it is no known container."""
    if head.startswith(_MATLAB_5):
        return (
            "this is a MATLAB v5 .mat file, which is not read. "
            f"{_STUDY}, which must be saved with -v7.3; otherwise {AS_TABLE}"
        )
    if head.startswith(MATLAB_HDF5):
        return f"this is a MATLAB 7.3 .mat file, which cannot be read gzipped or from a pipe. {_STUDY}"
    if head.startswith(_HDF5) or head.startswith(_HDF5, _AFTER_USER_BLOCK):
        return f"this is an HDF5 or netCDF-4 file, whose layout ionstream does not know: {AS_TABLE}"
    if head.startswith(_CLASSIC_NETCDF):
        return f"this is a netCDF file: give a GC/MS run to `ionstream deconvolve`, or else {AS_TABLE}"
    if _PICKLE.match(head):
        return f"this is a Python pickle, not a peak list, and is never loaded as it could run code: {AS_TABLE}"
    return None
