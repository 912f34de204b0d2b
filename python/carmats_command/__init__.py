"""Starts the native program. It stands apart from the package, whose import would slow each run."""

import importlib
import importlib.util
import os
import signal
import sys


def _program() -> str:
    package = importlib.util.find_spec("carmats")
    folders = package.submodule_search_locations if package else None
    for folder in folders or []:
        if os.path.isfile(program := os.path.join(folder, "carmats")):
            return program
    sys.exit("carmats: the package has no program. Install it again with pip.")


def main() -> None:
    if sys.argv[1:2] == ["report"]:
        importlib.import_module("carmats._report_command").main(sys.argv[2:])
        return
    # Python ignores a closed pipe, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.environ["CARMATS_PYTHON"] = sys.executable
    program = _program()
    # Without /proc, as in a chroot, the loader cannot tell where the program's libraries are.
    if not os.path.exists("/proc/self/exe"):
        os.environ["LD_ORIGIN_PATH"] = os.path.dirname(program)
    os.execv(program, ["carmats", *sys.argv[1:]])
