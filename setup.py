"""Choose the rpy2 and gdal that fit this machine, and build the C++. The rest is in pyproject.toml."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension, has_flag
from setuptools import setup
from setuptools.command.build_ext import build_ext

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# rpy2 links against the libraries that R was built with.
R_LIBRARIES = {
    "tirpc": "libtirpc-dev",
    "pcre2-8": "libpcre2-dev",
    "lzma": "liblzma-dev",
    "bz2": "libbz2-dev",
    "icuuc": "libicu-dev",
    "deflate": "libdeflate-dev",
}

# These let loops be vectorised. -ffast-math would also give up infinities and the order of sums.
GNU_FLAGS = ["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
MSVC_FLAGS = ["/O2", "/utf-8"]


def output_of(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def unlinkable_libraries() -> list[str]:
    """gcc answers with the bare name of a library that it cannot find."""
    if sys.platform != "linux" or "CONDA_PREFIX" in os.environ:
        return []
    flags = (output_of("R", "CMD", "config", "--ldflags") or "").split()
    return [
        package
        for name, package in R_LIBRARIES.items()
        if f"-l{name}" in flags and output_of("gcc", f"-print-file-name=lib{name}.so") == f"lib{name}.so"
    ]


def gdal_version() -> str | None:
    """The version of the system's GDAL, or else of the `gdal` package that is already installed."""
    ask = "from importlib.metadata import version; print(version('gdal'))"
    return (
        output_of("gdal-config", "--version")
        or output_of(sys.executable, "-c", ask)
        # pip hides the installed packages from a build by way of PYTHONPATH, which -E ignores.
        or output_of(sys.executable, "-E", "-c", ask)
    )


def machine_requirements() -> list[str]:
    if os.environ.get("CONDA_BUILD"):  # conda fits these to each other where the package is installed
        return ["gdal", "rpy2"]
    requirements, missing = [], {}
    if gdal := gdal_version():
        release = re.match(r"[\d.]*\d", gdal)
        requirements.append(f"gdal=={release[0] if release else gdal}.*")
    else:
        missing["GDAL and its headers"] = "libgdal-dev"
    if not os.environ.get("KDBRIDGE_WITHOUT_R"):
        rscript = str(Path(os.environ["R_HOME"], "bin", "Rscript")) if "R_HOME" in os.environ else "Rscript"
        probe = "cat(getRversion() >= '4.5', nzchar(system.file(package = 'ks')))"
        answer = (output_of(rscript, "--no-init-file", "-e", probe) or "").split()[-2:]
        if not answer:
            missing["R"] = f"r-base-core {' '.join(R_LIBRARIES.values())}"
        elif unlinkable := unlinkable_libraries():
            missing["libraries that R links to"] = " ".join(unlinkable)
        if answer[1:] != ["TRUE"]:
            missing["R's ks package"] = "r-cran-ks"
        # rpy2 3.6 installs on an older R and then cannot be imported.
        requirements.append("rpy2>=3.6" if answer[:1] == ["TRUE"] else "rpy2==3.5.17")
    if os.name == "posix":
        if not (os.environ.get("CXX") or shutil.which("c++") or shutil.which("g++")):
            missing["a C++ compiler"] = "build-essential"
        if not Path(sysconfig.get_path("include"), "Python.h").exists():
            missing["Python's headers"] = "python3-dev"
    if missing:
        sys.exit(
            f"kdbridge needs what this machine lacks: {', '.join(missing)}.\n"
            f"On Debian or Ubuntu: sudo apt-get install {' '.join(missing.values())}\n"
            "docs/install.md covers other systems, and KDBRIDGE_WITHOUT_R=1, which installs without R."
        )
    return requirements


def compiled_loops() -> Pybind11Extension:
    folder = Path("kdbridge", "compiled")
    return Pybind11Extension(
        "kdbridge.compiled._loops",
        sorted(map(str, folder.glob("*.cpp"))),
        depends=sorted(map(str, folder.glob("*.hpp"))),
        cxx_std=17,
    )


class BuildWithKnownFlags(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            flags = MSVC_FLAGS
        else:
            flags = [flag for flag in GNU_FLAGS if has_flag(self.compiler, flag)]
        for extension in self.extensions:
            extension.extra_compile_args += flags
        super().build_extensions()


project = tomllib.loads(Path(__file__).with_name("pyproject.toml").read_text(encoding="utf-8"))
requirements = project["tool"]["kdbridge"]["dependencies"] + machine_requirements()
with ParallelCompile():
    setup(
        install_requires=requirements,
        ext_modules=[compiled_loops()],
        cmdclass={"build_ext": BuildWithKnownFlags},
    )
