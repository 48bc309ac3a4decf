"""The manual's links lead somewhere, and the files that it names exist."""

import re

from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = "encoder_node decoder_server export firmware_sim tests benchmarks examples docs"
SOURCE_SUFFIXES = ".py", ".c", ".js", ".md"
PATH = re.compile(r"`([\w.-]+(?:/[\w.-]*)*)[` ]")


def prose(page):
    return re.sub(r"```.*?```|^    [^\n]*", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves():
    broken, linked = [], set()
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]*)\)", prose(page)):
            file, _, anchor = link.partition("#")
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
            if page == PAGES[0]:
                linked.add(target)
    assert not broken
    assert linked >= set(PAGES[1:]), "the README lists every page"


def test_every_path_of_the_repository_exists():
    """A page may leave out a path's first folders, as in `kernels/format` or `table.py`."""
    paths = [ROOT / folder for folder in FOLDERS.split()]
    paths += [path for folder in paths for path in folder.rglob("*")]
    # A folder that has moved can leave its bytecode behind.
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    parts = {file.relative_to(ROOT).parts for file in files}
    known = {p[start:end] for p in parts for end in range(len(p) + 1) for start in range(end)}
    folders = {name for p in parts if "golden" not in p for name in p[:-1]}
    folders.discard("pictures")  # the manual's name for a server's own folder
    named = {
        (page.name, path)
        for page in PAGES
        for path in PATH.findall(prose(page))
        if path.endswith(SOURCE_SUFFIXES) or ("/" in path and path.split("/")[0] in folders)
    }
    assert len(named) > 20
    assert not sorted(n for n in named if tuple(n[1].rstrip("/").split("/")) not in known)
