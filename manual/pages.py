"""Running a page's examples. As a script, it redraws the images of the pages named, or of all."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    """Blocks marked `shell` set up a machine, and are never run."""
    return re.findall(rf"(?ms)^```({'|'.join(languages)})\n(.*?)^```", page.read_text())


def run_examples(page, folder):
    """Returns what they print."""
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, printed = {**os.environ, "PATH": path, "MPLBACKEND": "agg"}, ""
    for language, code in blocks(page, "sh", "python"):
        Path(folder, "example.txt").write_text(code)
        command = [*(["bash", "-e"] if language == "sh" else [sys.executable]), "example.txt"]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
        )
        if done.returncode:
            raise RuntimeError(f"{page.name}:\n{code}\n{done.stdout}{done.stderr}")
        printed += done.stdout
    return printed


def images(page, folder):
    """The result behind each. images/venus_map.png is venus/map.png, and report.png shows a report."""
    found = {}
    for name in re.findall(r'src="(?:docs/)?images/(.+?)"', page.read_text()):
        patterns = "*/report.html" if name == "report.png" else f"*/{name}", name.replace("_", "/", 1)
        found[name] = next(path for pattern in patterns for path in sorted(Path(folder).glob(pattern)))
    return found


def _redraw(source, target):
    from PIL import Image
    from playwright.sync_api import sync_playwright

    if source.suffix == ".html":
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 860, "height": 1320}, device_scale_factor=2)
            page.goto(source.as_uri())
            page.wait_for_selector("#map")
            page.screenshot(path=(source := source.with_suffix(".png")))
    # At half size, to keep the repository small.
    Image.open(source).convert("RGB").reduce(2).save(target, optimize=True)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES[1:]):
        if 'src="images/' in page.read_text():
            with tempfile.TemporaryDirectory() as scratch:
                print(run_examples(page, scratch))
                for name, source in images(page, scratch).items():
                    _redraw(source, ROOT / "docs" / "images" / name)
