"""The manual's Python examples run, its commands parse, and its links lead somewhere."""

import re
import runpy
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
README = ROOT / "README.md"
INDEX = ROOT / "docs/README.md"
TUTORIAL = ROOT / "docs/tutorial.md"  # its examples depend on each other, and have their own test
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page, language):
    return [code for kind, code in FENCE.findall(page.read_text()) if kind == language]


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and blocks(page, "python")], ids=name_of)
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


def prose(page):
    return FENCE.sub("", page.read_text())


def links(page):
    """The file and the anchor of each link within the repository."""
    for link in re.findall(r"\]\((?!http)([^)]+)\)", prose(page)):
        target, _, anchor = link.partition("#")
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    titles = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_pages_and_headings_that_exist(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_the_index_and_the_index_to_every_page():
    assert INDEX in {target for target, _ in links(README)}
    assert set(PAGES) - {target for target, _ in links(INDEX)} - {README, INDEX} == set()


def test_the_pages_that_code_and_deployment_files_name_exist():
    files = [*ROOT.glob("ionstream/**/*.py"), *ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("deploy/**/*")]
    named = {
        (name_of(file), page)
        for file in files
        if file.is_file()
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(errors="replace"))
    }
    assert named
    assert sorted((file, page) for file, page in named if not (ROOT / page).exists()) == []


def test_the_manual_names_every_command():
    commands = (ROOT / "docs/reference/commands.md").read_text()
    assert [name for names in COMMANDS.values() for name in names if f"`{name}" not in commands] == []


def test_the_api_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/api_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run `make docs`"
