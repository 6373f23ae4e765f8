"""Open JupyterLab on working copies of the notebooks, in lab/. Any arguments go to JupyterLab."""

import hashlib
import json
import os
import posixpath
import re
import sys
from pathlib import Path
from urllib.parse import quote

from diffnet_compendium.common.files import write_atomically

ROOT = Path(__file__).resolve().parents[1]
LAB = ROOT / "lab"
RECORD = LAB / ".copied.json"  # each file's digest when it was copied, which shows who has changed it since
LINK = re.compile(r'(?:\]\(|src=")([\w./-]+)[#)"]')
LINK_TO_HEADING = re.compile(r"\]\(((?:[\w./-]+\.md)?)#([\w-]+)\)")
TEXTS = (".ipynb", ".md")


def main() -> None:
    """Bring the copies up to date, say where they are, and start JupyterLab there."""
    outdated = copy(linked_files())
    print(f"You are working on copies, in {LAB}")
    print("Your edits there are kept. To start a notebook afresh, delete its copy and run this again.")
    for name in outdated:
        print(f"Kept your {name}, although the original has changed since it was copied.")
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # this environment's kernel, before one of the same name
    from jupyterlab.labapp import main as jupyterlab

    # The server's routine messages would scroll the lines above out of sight.
    options = ["--LabApp.default_url=/lab/tree/notebooks/0_overview.ipynb", "--log-level=ERROR"]
    jupyterlab([str(LAB), *options, *sys.argv[1:]])


def linked_files() -> set[str]:
    """Return the notebooks and every file that their links lead to, since JupyterLab opens none outside."""
    waiting = [path.relative_to(ROOT).as_posix() for path in ROOT.glob("notebooks/[0-9]*.ipynb")]
    found: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name not in found and not name.startswith("..") and (ROOT / name).is_file():
            found.add(name)
            if name.endswith(TEXTS):
                targets = LINK.findall((ROOT / name).read_text("utf-8"))
                waiting += [posixpath.normpath(f"{posixpath.dirname(name) or '.'}/{to}") for to in targets]
    return found


def copy(names: set[str]) -> list[str]:
    """Copy each file unless the user has edited its copy. Return the edited ones whose original changed."""
    record = json.loads(RECORD.read_bytes()) if RECORD.exists() else {}
    files, outdated = {}, []
    for name in sorted(names):
        fresh, mine = for_jupyter(ROOT / name), LAB / name
        if not mine.exists() or digest(mine.read_bytes()) in (record.get(name), digest(fresh)):
            files[mine], record[name] = fresh, digest(fresh)
        elif digest(fresh) != record.get(name):
            outdated.append(name)
    write_atomically({**files, RECORD: json.dumps(record, indent=1).encode()})
    return outdated


def for_jupyter(file: Path) -> bytes:
    """Return a file's contents, with each link to a heading in Jupyter's spelling, and not GitHub's."""

    def respelt(link: re.Match[str]) -> str:
        page = file.parent / link[1] if link[1] else file
        for heading in re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE):
            anchor = heading.replace("`", "").replace(" ", "-")
            if re.sub(r"[^\w-]", "", anchor).lower() == link[2]:
                return f"]({link[1]}#{quote(anchor)})"
        return link[0]

    if file.suffix not in TEXTS:
        return file.read_bytes()
    return LINK_TO_HEADING.sub(respelt, file.read_text("utf-8")).encode()


def digest(contents: bytes) -> str:
    """Hash a file's contents."""
    return hashlib.sha256(contents).hexdigest()


if __name__ == "__main__":
    main()
