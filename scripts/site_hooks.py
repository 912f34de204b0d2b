"""Makes a site of pages that are written to be read as plain Markdown in the checkout.

The README becomes the first page, linked files of the project are copied in, and formulas become
MathML, so that the site needs no network.
"""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

CHECKOUT = Path(__file__).resolve().parents[1]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def readme() -> str:
    """With its links as they would be from docs/."""
    text = (CHECKOUT / "README.md").read_text()
    return re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", content=readme()))
    pages = [page.content_string for page in files.documentation_pages()]
    for name in sorted({name for text in pages for name in OUTSIDE.findall(text)}):
        files.append(File.generated(config, f"{name}.txt", abs_src_path=str(CHECKOUT / name)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return OUTSIDE.sub(r"](\1.txt)", markdown)


def on_page_content(content: str, **_: Any) -> str:
    def as_mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        return f"<{found[1]}>{convert(html.unescape(found[2]), display=display)}</{found[1]}>"

    return FORMULA.sub(as_mathml, content)
