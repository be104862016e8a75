"""What commit a090320 (release 0.1.0) wrote and promised. `remake.py` makes both folders."""

import json
from pathlib import Path

import pytest

STORED = Path(__file__).with_name("stored")


def promised(name):
    return json.loads((Path(__file__).with_name("promised") / f"{name}.json").read_text())


def parse(text):
    return [json.loads(line) for line in text.splitlines()]


def recorded(folder, name):
    """The lines of a recording's parts, and then of its open file."""
    paths = [*sorted(folder.glob(f"part-*/{name}")), folder / name]
    return [line for path in paths for line in path.read_text().splitlines()]


def assert_holds(now, then, tolerance=0, place="record"):
    """Every field of `then` is in `now` with its value. A record may gain fields, and leave out a null."""
    if isinstance(then, dict):
        if place.endswith((".ions", ".groups", ".labels[]")):
            assert now.keys() == then.keys(), place
        for key, value in then.items():
            assert_holds(now.get(key), value, tolerance, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance, f"{place}[]")
    else:
        assert now == (pytest.approx(then, rel=0, abs=tolerance) if isinstance(then, float) else then), place
