# SPDX-License-Identifier: Apache-2.0
"""Makes a home for this Python with only the modules that the peer loads, all compiled.

    python3 -m peer.stage FOLDER
"""

import importlib
import py_compile
import re
import shutil
import sys
from pathlib import Path

# What is loaded on first use, and so not by importing the peer.
_LATE_MODULES = (
    "cryptography.hazmat.backends.openssl.backend",
    "encodings.ascii",
    "encodings.idna",
    "encodings.utf_16_le",
    "shutil",
    "textwrap",
)


def stage(home: Path) -> None:
    for name in ("peer.main", *_LATE_MODULES):
        importlib.import_module(name)

    (home / "bin").mkdir(parents=True)
    shutil.copy(sys.executable, home / "bin/python3")
    library = home / "lib/python{}.{}".format(*sys.version_info)
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None)
        if not file or name == "__main__":
            continue
        source = Path(file)
        packages = module.__name__.split(".")
        if source.stem != "__init__":
            packages.pop()
        target = library.joinpath(*packages, source.name)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".py":
            py_compile.compile(file, str(target.with_suffix(".pyc")), doraise=True)
        else:
            shutil.copy(source, target)

    # The cryptography package insists on OpenSSL's legacy provider, which ldd does not show.
    for provider in set(re.findall(r"/.*/ossl-modules/.*", Path("/proc/self/maps").read_text())):
        shutil.copy(provider, home / "lib")


if __name__ == "__main__":
    stage(Path(sys.argv[1]))
