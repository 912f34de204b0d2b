"""``carmats report``, the one command that runs in Python."""

import argparse
import json
import signal
import sys
import warnings
from pathlib import Path

from . import AccuracyWarning, InputError, report


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "carmats report", description="Turn an experiment's folder, or a fit, into an HTML page."
    )
    parser.add_argument("folder")
    parser.add_argument("-o", "--output", help="the page (FOLDER/report.html)")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", AccuracyWarning)  # The page has them.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if given.folder == "-" and given.output:  # From `carmats fit --report`.
            from ._report import write_fit_report

            page = write_fit_report(json.load(sys.stdin), Path(given.output).expanduser())
            print(f"wrote {page}", file=sys.stderr)
        else:
            print(report(given.folder, given.output))
    except KeyboardInterrupt:
        sys.exit("carmats: interrupted. Nothing is half-written.")
    except (InputError, OSError) as error:
        print(f"carmats: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
