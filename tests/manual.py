"""Doing what a page of the manual says."""

import re
import shlex
from pathlib import Path

from support import ROOT

from eh_gym.experiments.cli.main import _parse, main

NODE_TUTORIAL = ROOT / "docs/tutorial-node.md"  # test_node.py follows it, and checks its answers.


def code_blocks(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def follow(page):
    """Commands in `console` blocks are run. Those in `sh` blocks take long, and are only parsed."""
    namespace = {"__name__": "__main__"}
    for language, code in code_blocks(page):
        if file := re.match(r"# (\S+\.(?:toml|py))\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
        for command in re.findall(r"^(?:\$ )?eh-gym (.*)", code.replace("\\\n", ""), re.M):
            arguments = shlex.split(command, comments=True)
            assert main(arguments) == 0 if language == "console" else _parse(arguments).command
