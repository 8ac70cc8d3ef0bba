"""MkDocs hooks that bring the README, and every other file that a page links to outside docs/, into the site."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
ROOT_PAGES = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")
LANGUAGES = {".py": "python", ".m": "matlab", ".toml": "toml", ".cff": "yaml", ".yml": "yaml"}


def _place_in_site(path):
    for name, page in ROOT_PAGES.items():
        if path == page:
            return name
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = path.relative_to(ROOT).as_posix().lstrip(".")  # MkDocs hides what begins with a dot
    if path.suffix == ".ipynb":  # it is offered for download
        return f"source/{name}"
    return f"source/{name}.md"


def _target(page, link):
    return Path(os.path.normpath(page.parent / link))


def _content(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return text
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n````{LANGUAGES.get(path.suffix, 'text')}\n{text}````\n"


def on_files(files, config):
    """Add the pages at the root, and a page for each linked file."""
    for name, page in ROOT_PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(page)))
    for page in [*ROOT_PAGES.values(), *DOCS.glob("*.md")]:
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            path = _target(page, link)
            if path.is_file() and _place_in_site(path) not in files.src_uris:
                files.append(File.generated(config, _place_in_site(path), content=_content(path)))


def on_page_markdown(markdown, page, **_):
    """Point each link at its file's place in the site."""
    if page.file.src_uri.startswith("source/"):
        return markdown
    source = ROOT_PAGES.get(page.file.src_uri, DOCS / page.file.src_uri)
    return LINK.sub(lambda link: _place_in_site(_target(source, link[0])), markdown)
