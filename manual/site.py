"""MkDocs hooks. The site mirrors the repository, so a relative link that works in one works in the other."""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

_ROOT = Path(__file__).resolve().parent.parent
_PAGES = ("README.md", "CONTRIBUTING.md", "docs/**/*.md")
_LINK = re.compile(r"\[([^]]*)\]\(([^)#:]+)\)")
_STYLE = """
.wy-nav-content { max-width: 60em; }
.rst-content table.docutils td, .rst-content table.docutils th { white-space: normal; }
.rst-content .codehilite pre { margin-bottom: 24px; }
.rst-content .codehilite code { display: block; padding: 12px; background: none; font-size: 13px; }
.rst-content code { color: #404040; }
"""


def on_config(config: MkDocsConfig) -> None:
    config.nav = _navigation(_ROOT / "docs/index.md")
    config.extra_css = ["manual.css"]
    config.mdx_configs["toc"]["slugify"] = _anchor


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The pages, and the pictures, programs and tables that they link to."""
    pages = {page for pattern in _PAGES for page in _ROOT.glob(pattern)}
    linked = {path for page in pages for _, path in _links(page, page.read_text(encoding="utf-8")) if path.is_file()}
    ours = [File(_name(path), str(_ROOT), config.site_dir, False) for path in sorted(pages | linked)]
    style = File.generated(config, "manual.css", content=HtmlFormatter().get_style_defs(".codehilite") + _STYLE)
    return Files([*(file for file in files if file.src_dir != config.docs_dir), *ours, style])


def _navigation(index: Path) -> list[Any]:
    """The index's headings, and the pages that are listed under each."""
    open_sections: list[list[Any]] = [[{"Fadeline": "README.md"}, {"Contents": _name(index)}]]
    for line in index.read_text(encoding="utf-8").splitlines():
        if heading := re.match(r"#(#+) (.+)", line):
            del open_sections[len(heading[1]) :]
            open_sections.append([])
            open_sections[-2].append({heading[2]: open_sections[-1]})
        elif line.startswith("- "):
            open_sections[-1] += [{title: _name(path)} for title, path in _links(index, line)]
    return open_sections[0]


def _links(page: Path, text: str) -> list[tuple[str, Path]]:
    return [(title, (page.parent / target).resolve()) for title, target in _LINK.findall(text)]


def _name(path: Path) -> str:
    return path.relative_to(_ROOT).as_posix()


def _anchor(heading: str, separator: str) -> str:
    """As GitHub spells it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", separator)
