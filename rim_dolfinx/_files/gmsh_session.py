"""Gmsh as a quiet library, also on a machine without graphics.

Gmsh's wheel links to OpenGL and X11 for its window, which meshing never opens. Where those
libraries are missing, empty ones of the same names take their place in this process. The C
compiler that DOLFINx needs for its forms builds them.
"""

import ctypes
import importlib
import os
import re
import shlex
import subprocess
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MISSING_GRAPHICS = re.compile(r"(lib(?:GL|OpenGL|X|fontconfig)\w*\.so[.\d]*): cannot open")
# Functions are bound when first called, except these two, whose addresses Gmsh takes.
_STAND_IN_SOURCE = "void XDrawArc(void) {} void XFillArc(void) {}"
_REMEDY = (
    "install it with 'pip install gmsh' and its libraries with 'apt install libglu1-mesa libgl1 "
    "libxcursor1 libxft2 libxinerama1 libgomp1', or give a mesh file"
)


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """The `gmsh` module, initialised without the user's settings, output or signal handlers."""
    try:
        gmsh = _import_gmsh()
    except (ImportError, OSError, subprocess.SubprocessError) as error:
        raise RuntimeError(f"Gmsh does not load ({error}); {_REMEDY}") from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def _import_gmsh() -> Any:
    try:
        return importlib.import_module("gmsh")
    except OSError as error:
        library = _library_of_failed_import(error)
        if library is None or not _MISSING_GRAPHICS.search(str(error)):
            raise
    _load_without_graphics(library)
    return importlib.import_module("gmsh")


def _library_of_failed_import(error: OSError) -> str | None:
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return next(filter(None, (frame.f_globals.get("libpath") for frame in frames)), None)


def _load_without_graphics(library: str) -> None:
    # ctypes.CDLL would bind every function at once, and so miss those of the stand-ins.
    loader = ctypes.CDLL(None)
    loader.dlopen.restype, loader.dlerror.restype = ctypes.c_void_p, ctypes.c_char_p
    # Looked up beforehand, since a look-up clears the last error.
    dlopen, dlerror = loader.dlopen, loader.dlerror
    replaced = set()
    while not dlopen(os.fsencode(library), os.RTLD_LAZY):
        message = os.fsdecode(dlerror() or b"")
        missing = _MISSING_GRAPHICS.search(message)
        if missing is None or missing[1] in replaced:
            raise OSError(message)
        replaced.add(missing[1])
        _load_stand_in(missing[1])


def _load_stand_in(name: str) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, name))
        subprocess.run(
            [*compiler, "-shared", "-fPIC", f"-Wl,-soname,{name}", "-o", path, "-x", "c", "-"],
            input=_STAND_IN_SOURCE.encode(),
            capture_output=True,
            check=True,
        )
        ctypes.CDLL(path)
