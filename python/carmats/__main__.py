"""The ``carmats`` command: the native program, apart from ``report``."""

import argparse
import json
import os
import signal
import sys
import warnings
from pathlib import Path

from . import AccuracyWarning, InputError, _core, report


def _report(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "carmats report", description="Turn an experiment's folder, or a fit, into an HTML page."
    )
    parser.add_argument("folder")
    parser.add_argument("-o", "--output", help="the page (FOLDER/report.html)")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", AccuracyWarning)  # The page has them.
    try:
        if given.folder == "-" and given.output:  # From `carmats fit --report`.
            from ._report import write_fit_report

            page = write_fit_report(json.load(sys.stdin), Path(given.output).expanduser())
            print(f"wrote {page}", file=sys.stderr)
        else:
            print(report(given.folder, given.output))
    except (InputError, OSError) as error:
        print(f"carmats: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def main() -> None:
    if sys.argv[1:2] == ["report"]:
        return _report(sys.argv[2:])
    # Python ignores a closed pipe, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.environ["CARMATS_PYTHON"] = sys.executable
    program = Path(_core.__file__).with_name("carmats")
    # Without /proc, as in a chroot, the loader cannot tell where the program's libraries are.
    if not Path("/proc/self/exe").exists():
        os.environ["LD_ORIGIN_PATH"] = str(program.parent)
    os.execv(program, ["carmats", *sys.argv[1:]])


if __name__ == "__main__":
    main()
