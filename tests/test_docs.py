"""The examples in the README, the docs and examples/ run as they stand."""

import os
import re
import shlex
import subprocess
import sys
import types
import warnings
from pathlib import Path

import pytest

from helioform import HelioformWarning

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?:^<!-- (?P<note>[^\n]*) -->\n+)?^```(?P<kind>\w*)\n(?P<body>.*?)^```", re.M | re.S)


def name(path):
    return str(path.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name)
def test_the_blocks_of_a_page_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    warnings.simplefilter("ignore", HelioformWarning)
    module = types.ModuleType("page")
    for block in BLOCK.finditer(page.read_text("utf-8")):
        note, body = block["note"] or "", block["body"]
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(body, "utf-8")
        elif note.startswith("not run: "):
            continue
        elif block["kind"] == "python":
            exec(compile(body, str(page) + ".py", "exec"), vars(module))
        elif block["kind"] == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("helioform "):
                    finished = command(*shlex.split(line, comments=True)[1:])
                    assert finished.status == 0, f"{line}\n{finished.err}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", text))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_an_example_runs(script, tmp_path):
    environment = os.environ | {"HELIOFORM_QUICK": "1"}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout or any(tmp_path.iterdir())
