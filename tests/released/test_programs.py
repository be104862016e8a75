"""A program written against release 0.1.0 keeps working."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import ionstream
from tests.released import surface
from tests.released.kept import promised

NAMES, COMMANDS, EXAMPLES = promised("names"), promised("commands"), promised("examples")
LINES = (Path(__file__).with_name("promised") / "command-lines.txt").read_text().splitlines()
# These defaults became None, so that the code can tell that nothing was given. A test below shows that they still hold.
NOW_IMPLIED = {"polarity": "'positive'", "--polarity": "'positive'"}
NOW_IMPLIED_ON_LABEL = NOW_IMPLIED | {"-o": "'-'", "--output": "'-'"}
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


def broken_calls(now, then, implied):
    """Why a call that fits the parameters `then` would fail, or mean something else, with those of `now`."""
    if then is None:
        return []
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    broken = []
    for place, (name, kind, default) in enumerate(then):
        if name not in today:
            broken.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = today.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or (kind in BY_PLACE and new_place != place):
            broken.append(f"{name} has moved")
        if new_default == "None":
            new_default = implied.get(name, new_default)
        if default not in (surface.REQUIRED, new_default):
            broken.append(f"{name} defaults to {new_default}, not {default}")
    needed = [name for name, (_, kind, default) in today.items() if default == surface.REQUIRED and "VAR" not in kind]
    return broken + [f"{name} is new and required" for name in needed]


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_takes_the_released_calls_and_has_its_members(path):
    now, then = surface.describe_name(path), NAMES[path]
    module, _, name = path.rpartition(".")
    assert module != "ionstream" or name in ionstream.__all__
    implied = NOW_IMPLIED if name == "read_particles" else {}
    assert broken_calls(now["parameters"], then["parameters"], implied) == []
    assert set(then["bases"]) <= set(now["bases"])
    for member, parameters in then["members"].items():
        assert broken_calls(now["members"][member], parameters, {}) == [], member


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_its_released_flags_and_defaults(name, commands):
    now, then = surface.describe_flags(commands[name]), COMMANDS[name]
    implied = NOW_IMPLIED_ON_LABEL if name == "label" else NOW_IMPLIED
    broken = [f"{flag} is gone" for flag in then.keys() - now.keys()]
    for flag, new in now.items():
        old = then.get(flag, {})
        if new.get("required") and not old.get("required"):
            broken.append(f"{flag} is now required")
        if flag not in then:
            continue
        default = new.get("default", implied.get(flag) if "default" in old else None)
        if default != old.get("default") and not old.get("required"):
            broken.append(f"{flag} defaults to {default}, not {old.get('default')}")
        if new.get("switch") != old.get("switch") or (old.get("many") and not new.get("many")):
            broken.append(f"{flag} takes another number of values")
        if "choices" in new and not set(old.get("choices", ["any text"])) <= set(new["choices"]):
            broken.append(f"{flag} has lost a choice")
    assert broken == []


def test_unsigned_peaks_are_still_positive_and_labels_still_go_to_standard_output(stored, command):
    (stored / "day1.txt").write_text("salt 23 600 39 400 -1\n")
    (particle,) = ionstream.read_particles("day1.txt")
    assert list(particle.peaks) == [(23, 600), (39, 400)]
    assert json.loads(command("label", "day1.txt"))["peaks"] == [[23, 600], [39, 400]]


def test_every_command_line_in_the_released_docs_parses(commands):
    assert len(LINES) > 50
    for line in LINES:
        words = shlex.split(line)[1:]
        length = 1 if words[0] in commands else 2
        name = " ".join(words[:length])
        commands[name].make_context(name, words[length:]).close()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_python_example_in_the_released_docs_runs(name, stored, capfd):
    (stored / "out").mkdir()
    shutil.copy("labels.jsonl", "out")
    (stored / "day1.txt").write_text("salt 23 600 39 400 -1\n")
    code = "\n".join(EXAMPLES[name])
    exec(compile(code, name, "exec"), {"__name__": "__main__"})
    assert bool(capfd.readouterr().out) == ("print(" in code)
