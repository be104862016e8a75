"""Help as plain text under headings. Typer's boxes take longer to import than all the rest, and wrap badly."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup


def _write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for heading, rows in sections.items():
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=28)


def _usage(argument: Any) -> str:
    name = f"{argument.metavar or argument.name.upper()}{'...' if argument.nargs == -1 else ''}"
    return name if argument.required else f"[{name}]"


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer puts required arguments in braces, which a reader may take for something to type."""
        return ["[OPTIONS]", *(_usage(each) for each in self.get_params(ctx) if each.param_type_name == "argument")]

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
