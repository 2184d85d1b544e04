"""Following a page of the manual as a reader would, block by block.

A `sh` block is run, and a `text` block after it is what it must print. Any other block must be a quotation from an
example that the page links to; a `python` block on a page that links to none is run. A line of `...` skips lines.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from emulators import PATIENCE_S

from fadeline.clients.launching import FREE_PORT, serving
from fadeline.engine import load_scenario

ROOT = Path(__file__).parent.parent
SLOW_COMMANDS = ("make ", "pip ")
"""These install from scratch, so the slow tests run them."""


def blocks_of(page):
    """Each fenced block, as its language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands_of(page):
    return [line for language, text in blocks_of(page) if language == "sh" for line in text.splitlines()]


def matches(shown, actual):
    """Whether the lines are the same, but for indentation and what `...` skips."""
    lines = (
        r"(.*\n)*" if line.strip() == "..." else rf" *{re.escape(line.strip())} *\n" for line in shown.splitlines()
    )
    return re.fullmatch("".join(lines), actual) is not None


def follow(page, folder):
    """Runs the page in `folder`, and fails on any mistake, warning or difference."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    linked = re.findall(r"\]\([./]*(examples/[^)]+)\)", page.read_text(encoding="utf-8"))
    examples = [(ROOT / name).read_text(encoding="utf-8") for name in linked]
    with Terminal(folder) as terminal:
        printed = ""
        for language, text in blocks_of(page):
            if language == "sh":
                printed = "".join(terminal.type(line) for line in text.splitlines())
            elif language == "text":
                assert matches(text, printed), f"{page.name} shows\n{text}but the output is\n{printed}"
            elif language == "python" and not examples:
                printed = terminal.run(["python", "-c", text])
            else:
                assert any(matches(f"...\n{text}...", one) for one in examples), f"no linked example has\n{text}"


class Terminal(ExitStack):
    """Runs commands. An emulator gets free ports, stays up to the end, and is named to the programs that follow."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._control = []

    def type(self, line):
        words = shlex.split(line, comments=True)
        if line.startswith(SLOW_COMMANDS):
            return ""
        if words[:2] == ["fadeline", "serve"]:
            self._serve(*words[2:])
            return ""
        return self.run(words + self._control * (words[0] == "python"))

    def run(self, words):
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"cwd": self._folder, "env": os.environ | {"PATH": search}, "timeout": 5 * PATIENCE_S}
        result = subprocess.run(words, capture_output=True, text=True, check=False, **options)
        complaints = [line for line in result.stderr.splitlines() if "building the font cache" not in line]
        assert (result.returncode, complaints) == (0, []), result.stderr
        return result.stdout

    def _serve(self, name):
        scenario = str(self._folder / name) if (self._folder / name).exists() else name
        nodes = load_scenario(scenario).nodes
        ports = [f"{node}.{way}" for node in nodes for way in ("input", "output") if getattr(nodes[node], way)]
        log = self._folder / "serve.log"
        self.callback(self._check_log, log)
        overrides = [f"nodes.{port}.bind={FREE_PORT}" for port in ports]
        self._control = [self.enter_context(serving(scenario, overrides, self.enter_context(log.open("w")))).control]

    @staticmethod
    def _check_log(log):
        """On a busy machine, the emulator may say that it is waiting for its first peer."""
        assert not re.search("warning(?!: waiting for)|error|traceback", log.read_text(), re.I), log.read_text()
