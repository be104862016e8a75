"""Help as plain text under headings. Typer's boxes take longer to import than all the rest, and wrap badly."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup


def _write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for heading, rows in sections.items():
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=28)


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
        # A command's own flags come before those that it shares with others.
        for parameter in sorted(self.get_params(ctx), key=lambda each: bool(getattr(each, "rich_help_panel", None))):
            if row := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections[getattr(parameter, "rich_help_panel", None) or usual].append(
                    (row[0].partition(" <")[0], row[1]) if usual == "Arguments" else row
                )
        _write_sections(formatter, dict(sorted(sections.items(), key=lambda section: section[0] != "Arguments")))


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, command in self.commands.items():
            first_sentence = (command.help or "").partition(". ")[0].removesuffix(".")
            sections[getattr(command, "rich_help_panel", None) or "Commands"].append((name, f"{first_sentence}."))
        _write_sections(formatter, sections)
