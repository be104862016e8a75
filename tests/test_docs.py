"""The manual's Python examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import ionstream
from ionstream.cli.app import COMMANDS, build_app
from ionstream.generator.simulator import simulate_particles

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for kind, code in FENCE.findall(page.read_text()) if kind == language]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "out").mkdir()
    labeled = ionstream.Labeler().encode_batch(list(simulate_particles(seed=0, count=5))).label_sets
    (tmp_path / "out/labels.jsonl").write_bytes(b"\n".join(labeled))
    (tmp_path / "day1.txt").write_text("salt 23 600 39 400 -1\n")
    for code in blocks(page, "python"):
        done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_every_command_shown_has_the_flags_shown():
    root, checked = typer.main.get_command(build_app()), 0
    for line in (
        line for page in PAGES for code in blocks(page, "sh") for line in code.replace("\\\n", " ").splitlines()
    ):
        words = shlex.split(line, comments=True)
        if (
            "ionstream" in words
            and (rest := words[words.index("ionstream") + 1 :])
            and words[0] not in ("sudo", "docker", "kubectl")
        ):
            command = root
            while hasattr(command, "commands"):
                command = command.commands[rest.pop(0)]
            known = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
            assert {word for word in rest if re.fullmatch(r"--[a-z-]+", word)} <= known | {"--help"}, line
            checked += 1
    assert checked > 30


def test_links_lead_to_pages_and_headings_that_exist():
    for page in PAGES:
        for target, _, heading in (
            link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if heading:
                titles = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
                assert heading in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}, (
                    page.name,
                    heading,
                )


def test_the_manual_names_every_page_command_and_public_name():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
    commands, api = (ROOT / "docs/commands.md").read_text(), (ROOT / "docs/python.md").read_text()
    assert [name for names in COMMANDS.values() for name in names if f"`{name}" not in commands] == []
    assert [name for name in ionstream.__all__ if f"`{name}" not in api or not getattr(ionstream, name)] == []
