"""Run as the image is built: list all that went into it, and sum that up for each run's summary."""

import hashlib
import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

NAMED_TOOLS = ("pip", "setuptools", "wheel", "pybind11", "g++-12", "binutils")
prefix = Path(sys.prefix)
kept = prefix / "built-from"


def checksum(file: Path) -> str:
    return "sha256:" + hashlib.sha256(file.read_bytes()).hexdigest()


tools = dict(line.split() for line in (kept / "tools.txt").read_text().splitlines())
record = {
    "image base": os.environ["BASE"],
    "image snapshot": os.environ.get("SNAPSHOT") or "none",
    "image source": checksum(kept / "source.txt"),
    "image requirements": checksum(kept / "requirements.txt"),
    "image build tools": "; ".join(f"{name} {tools[name]}" for name in NAMED_TOOLS),
}
sections = {
    "Built from": [f"{name}\t{value}" for name, value in record.items()],
    "Python packages": sorted(f"{own.name}\t{own.version}" for own in metadata.distributions()),
    "Debian packages": subprocess.check_output(["dpkg-query", "-W"], text=True).splitlines(),
    "Present at the build": [f"{name}\t{version}" for name, version in tools.items()],
}
listing = prefix / "versions.txt"
listing.write_text("\n".join("\n".join([f"# {title}", *lines, ""]) for title, lines in sections.items()))
record["image versions"] = checksum(listing)
(prefix / "kdbridge-image.json").write_text(json.dumps(record, indent=2) + "\n")
