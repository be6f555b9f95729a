"""Builds the Python package's extension, with the library in it. The rest is in pyproject.toml."""

import os
import re
import sysconfig
from glob import glob
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

EXTENSION = "bindings/python/extension"

# A free-threaded build has none.
HAS_STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


def listed(name):
    return [line for line in Path(EXTENSION, name).read_text().splitlines() if not line.startswith("#")]


class BuildWithLibrary(build_ext):
    """The Makefile builds the library, whose archive keeps its inner names from meeting the extension's."""

    def get_ext_filename(self, name):
        """Python 3.15 would add its platform to the name, and earlier ones could not then import the same wheel."""
        return re.sub(r"\.abi3-[^.]*", ".abi3", super().get_ext_filename(name))

    def build_extension(self, extension):
        archive = os.path.join(self.build_temp, "library", "libhlock.a")
        self.spawn(["make", "--silent", f"--jobs={os.cpu_count() or 1}", f"BUILD={os.path.dirname(archive)}", archive])
        extension.extra_objects = [archive]
        self.force = True
        super().build_extension(extension)


setup(
    version=re.search(r'#define HLOCK_VERSION "(.*)"', Path("lib/hlock.h").read_text())[1],
    ext_modules=[
        Extension(
            "hlock._hlock",
            sources=sorted(glob(f"{EXTENSION}/*.c")),
            include_dirs=["lib"],
            define_macros=[("_GNU_SOURCE", "1"), ("_FILE_OFFSET_BITS", "64")],
            extra_compile_args=["-std=c11", "-pthread", *listed("compile-flags.txt")],
            extra_link_args=["-pthread", *listed("link-flags.txt")],
            py_limited_api=HAS_STABLE_ABI,
        )
    ],
    cmdclass={"build_ext": BuildWithLibrary},
    options={
        "bdist_wheel": {"py_limited_api": "cp310"} if HAS_STABLE_ABI else {},
        "build": {"build_base": "build/setuptools"},
    },
)
