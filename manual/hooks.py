"""For MkDocs: the pages that are not in docs/, and links that suit both the repository and the site."""

import re
import runpy
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
REFERENCE = runpy.run_path(str(ROOT / "manual" / "reference.py"))


def on_files(files, config):
    pages = {
        "index.md": re.sub(r'(\]\(|src=")docs/', r"\1", (ROOT / "README.md").read_text()),
        "examples/index.md": (ROOT / "examples" / "README.md").read_text(),
        "commands.md": REFERENCE["commands"](),
        "functions.md": REFERENCE["functions"](),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    for name in ("LICENSE", "examples/tutorial.ipynb"):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown, **context):
    return markdown.replace("](../examples/", "](examples/").replace(
        "examples/README.md)", "examples/index.md)"
    )
