"""Libraries that tests preload into the server."""
import os
import subprocess

from support.server import EMULATOR, ROOT


def preloading(name, folder):
    """Builds tests/support/NAME.c, and returns the environment that preloads it."""
    library = folder / f"{name}.so"
    subprocess.run([*os.environ.get("CC", "cc").split(), "-D_GNU_SOURCE", "-shared", "-fPIC", "-o",
                    library, ROOT / f"tests/support/{name}.c"], check=True)
    return {"QEMU_SET_ENV": f"LD_PRELOAD={library}"} if EMULATOR else {"LD_PRELOAD": str(library)}
