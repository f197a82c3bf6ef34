"""Doing what a page of the manual says, and checking the figures that it quotes."""

import inspect
import re
import runpy
import shlex
from pathlib import Path
from typing import NamedTuple

from support import ROOT

from eh_gym.experiments.cli.main import _parse, main

NODE_TUTORIAL = ROOT / "docs/tutorial-node.md"  # test_node.py follows it, and checks its answers.
QUOTED_FIGURES = re.compile(r"print\(.*\)  # ((?:[−-]?\d+\.?\d* ?)+)")


class Followed(NamedTuple):
    names: dict
    """What the page's Python defined."""
    printed: str
    """With single spaces."""


def code_blocks(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands_in(code):
    lines = re.findall(r"^(?:\$ )?eh-gym (.*)", code.replace("\\\n", ""), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def run_python(code, names):
    """A comment that follows a `print` and starts with figures must give what it prints."""
    values_by_line = {}

    def noting_print(*values):
        values_by_line[inspect.currentframe().f_back.f_lineno] = values
        print(*values)

    names["print"] = noting_print
    exec(code, names)
    for number, line in enumerate(code.splitlines(), 1):
        if quoted := QUOTED_FIGURES.search(line):
            figures = quoted[1].replace("−", "-").split()
            for figure, value in zip(figures, values_by_line[number], strict=True):
                decimals = len(figure.partition(".")[2])
                assert f"{value:.{decimals}f}" == figure, line


def follow(page, capsys):
    """Runs its `python` and `console` blocks, and looks for its `text` blocks in their output.

    Commands in `sh` blocks take long, and are only parsed. A block that starts with a file's name
    is saved as that file.
    """
    blocks, names = code_blocks(page), {"__name__": "__main__"}
    assert {"python", "console"} & {language for language, _ in blocks}, "It has nothing to run."
    for language, code in blocks:
        if file := re.match(r"# (\S+\.(?:toml|py))\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
            if language == "python":
                runpy.run_path(file[1])
        elif language == "python":
            run_python(code, names)
        for arguments in commands_in(code):
            assert main(arguments) == 0 if language == "console" else _parse(arguments).command
    printed = " ".join(capsys.readouterr().out.split())
    for language, text in blocks:
        assert language != "text" or " ".join(text.split()) in printed
    return Followed(names, printed)
