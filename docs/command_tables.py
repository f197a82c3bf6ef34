"""The directive `commands`: the tables of the `eh-gym` command, made from its parser."""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterable

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from eh_gym.experiments.cli.main import build_parsers

_OWN_GROUPS = ("positional arguments", "options")


def _plain(text: str) -> str:
    """With nothing that reStructuredText takes for markup, and no dashes joined into one."""
    escaped = re.sub(r"([*|`_\\])", r"\\\1", text)
    return re.sub(r"(?<!\S)(--?[a-zA-Z][\w-]*)", r"``\1``", escaped)


def _capitalised(text: str | None) -> str:
    return _plain(text[0].upper() + text[1:]) if text else ""


def _section(title: str, text: str, rows: Iterable[tuple[str, str]]) -> list[str]:
    lines = [title, "-" * len(title), "", text, "", ".. list-table::", ""]
    for name, meaning in rows:
        lines += [f"   * - {name}", f"     - {meaning}"]
    return [*lines, ""]


def _row(action: argparse.Action) -> tuple[str, str]:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    usage = f"{', '.join(action.option_strings)} {value}".strip()
    return f"``{usage}``", _plain((action.help or "") % vars(action))


class Commands(SphinxDirective):
    """A summary, a section for each command, and one for each group of shared options."""

    def run(self) -> list[nodes.Node]:
        commands = build_parsers()[1]
        summary = [
            (f"`{name}`_", _capitalised(parser.description)) for name, parser in commands.items()
        ]
        lines = _section("Summary", "", summary)
        shared, users = {}, defaultdict(list)
        for name, parser in commands.items():
            rows, links = [], []
            for group in parser._action_groups:
                options = [_row(each) for each in group._group_actions if each.dest != "help"]
                if group.title in _OWN_GROUPS:
                    rows += options
                else:
                    title = _capitalised(group.title)
                    shared.setdefault(title, (_capitalised(group.description), options))
                    users[title].append(f"`{name}`_")
                    links.append(f"`{title}`_")
            text = f"{_capitalised(parser.description)}."
            if links:
                text += f" It also takes the options under {', '.join(links)}."
            lines += _section(name, text, rows)
        for title, (text, options) in shared.items():
            lines += _section(title, f"For {', '.join(users[title])}. {text}", options)
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)
