"""One line of delimited text as fields."""

import csv

SEPARATORS = "\t;|,"


def split_line(line: str, separator: str, *, strict: bool = False) -> list[str]:
    """The fields without their quotes or padding. A space as `separator` stands for any run of blanks.

    If `strict`, a quote that is never closed raises csv.Error.
    """
    if '"' not in line:
        if separator == " ":
            return line.split()
        fields = line.split(separator)
        if " " not in line and line.isascii() and (separator == "\t" or "\t" not in line):
            return fields
    else:
        line = line.strip() if separator == " " else line
        # csv's own strictness would also refuse a blank after a closing quote, so a line break probes for the end.
        rows = list(csv.reader([line + "\n", ""], delimiter=separator, skipinitialspace=True))
        if strict and len(rows) == 1:
            raise csv.Error("a quote is opened and never closed")
        fields = rows[0]
    return [field.strip() for field in fields]


def without_empty_end(fields: list[str]) -> list[str]:
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]
