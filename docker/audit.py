"""Run inside the image by scripts/check-image: it must be as closed as the manual says."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

faults = {
    "has a compiler": any(shutil.which(name) for name in ("cc", "c++", "gcc", "g++", "gfortran", "clang")),
    "runs as root": os.getuid() == 0,
    "has a writable root": not os.statvfs("/").f_flag & os.ST_RDONLY,
    "has a network": any(name.startswith(("eth", "en")) for _, name in socket.if_nameindex()),
    "names a package source": any(Path("/etc").glob("apt/sources.list*")) or Path("/etc/pip.conf").exists(),
    "has no record of versions": "r-cran-ks" not in Path("/opt/kdbridge/versions.txt").read_text(),
    "has no pandas": not importlib.util.find_spec("pandas"),
}
if found := [fault for fault, present in faults.items() if present]:
    sys.exit(f"FAIL: the image {', '.join(found)}")
size = subprocess.run(["du", "-sx", "-B1000000", "/"], capture_output=True, text=True).stdout.split()[0]
print(f"No compiler and no package source. Size: {size} MB")
