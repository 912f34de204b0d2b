"""Checks the single-precision GPU kernels for double precision, and counts their instructions.

Usage: inspect_ptx.py FILE.ptx
"""

import re
import sys
from pathlib import Path

HOT_KERNELS = ("DrawSlices", "DrawSteps", "DrawGroups", "Sweep", "Emit")
PHILOX_MULTIPLIER = "-766435501"


def single_precision_kernels(ptx: str) -> list[tuple[str, list[str]]]:
    """The name and the lines of each."""
    kernels = []
    for entry in ptx.split(".entry ")[1:]:
        if found := re.match(rf"\w*?({'|'.join(HOT_KERNELS)})If", entry):
            lines = [line.strip() for line in entry.split("\n}\n")[0].splitlines()]
            kernels.append((found[1], [line for line in lines if line and line[0] not in "./{}"]))
    return kernels


def shortest_jump(lines: list[str]) -> int:
    """The fewest instructions on a way from one Philox block, round a loop, to the same again."""
    labels = {line[:-1]: index for index, line in enumerate(lines) if line.endswith(":")}
    start = max(index for index, line in enumerate(lines) if PHILOX_MULTIPLIER in line)
    frontier, seen = {start + 1}, set[int]()
    length = 1
    while start not in frontier:
        if not frontier:
            raise ValueError("the last Philox block is in no loop")
        seen |= frontier
        following = set()
        for index in frontier:
            branch = re.search(r"\bbra(?:\.uni)?\s+(\S+);", lines[index])
            if branch:
                following.add(labels[branch[1]] + 1)
            if lines[index].startswith("@") or not (branch or lines[index] == "ret;"):
                following.add(index + 1)
        frontier = {index + lines[index].endswith(":") for index in following} - seen
        length += 1
    return length


def main() -> None:
    kernels = single_precision_kernels(Path(sys.argv[1]).read_text())
    if {name for name, _ in kernels} != set(HOT_KERNELS):
        sys.exit(f"expected the kernels {HOT_KERNELS}")
    for name, lines in kernels:
        if doubles := [line for line in lines if ".f64" in line]:
            sys.exit(f"{name} uses double precision: {doubles[0]}")
        print(f"{name}: {len(lines)} lines of PTX, none in double precision")
        if name == "DrawSlices":
            print(f"  an untempered jump takes {shortest_jump(lines)} PTX instructions")


if __name__ == "__main__":
    main()
