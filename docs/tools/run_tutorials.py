"""Runs the tutorials, and puts what they print and draw into their pages.

    python docs/tools/run_tutorials.py [NAME ...]

Each `sh` or `python` block runs in turn, in one folder that has the scripts of docs/tutorials/data. A `text` block
right after it holds what it prints. A picture whose title names a file, or a report and a figure's description, is
copied from there.
"""

import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

TUTORIALS = Path(__file__).parent.parent / "tutorials"
_BLOCK = re.compile(r"```(sh|python)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)
_PICTURE = re.compile(r'!\[.*?\]\((\S+) "(\S+?)(?:: (.*))?"\)')


def run(page: Path, folder: Path, environment: Mapping[str, str]) -> str:
    """Returns the page, with what its blocks printed."""
    shutil.copytree(TUTORIALS / "data", folder, dirs_exist_ok=True)
    environment = {**environment, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"}

    def with_output(block: re.Match[str]) -> str:
        line = ["sh", "-ec", block[2]] if block[1] == "sh" else [sys.executable, "-c", block[2]]
        done = subprocess.run(
            line, cwd=folder, env=environment, text=True, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
        if done.returncode:
            raise RuntimeError(f"{page.name}: this failed:\n{block[2]}\n{done.stdout}{done.stderr}")
        warnings = "".join(f"{each}\n" for each in done.stderr.splitlines() if each.startswith("Warning"))
        printed = (warnings + done.stdout).replace(f"{folder}/", "")
        return f"```{block[1]}\n{block[2]}```\n" + ("" if block[3] is None else f"\n```text\n{printed}```\n")

    return _BLOCK.sub(with_output, page.read_text())


def pictures(page: Path, folder: Path) -> dict[Path, bytes]:
    found = {}
    for target, source, description in _PICTURE.findall(page.read_text()):
        content = (folder / source).read_bytes()
        if description:
            image = re.search(rb'base64,([^"]*)" alt="' + re.escape(description.encode()), content)
            if image is None:
                raise RuntimeError(f"{page.name}: {source} has no figure '{description}'.")
            content = base64.b64decode(image[1])
        found[page.parent / target] = content
    return found


def main() -> None:
    for page in [TUTORIALS / f"{name}.md" for name in sys.argv[1:]] or sorted(TUTORIALS.glob("*.md")):
        with tempfile.TemporaryDirectory() as name:
            page.write_text(run(page, Path(name), os.environ))
            for path, content in pictures(page, Path(name)).items():
                path.write_bytes(content)


if __name__ == "__main__":
    main()
