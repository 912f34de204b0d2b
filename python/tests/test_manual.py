"""Every example of the README and the manual runs, page by page, in an empty folder."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
# These build and test the project, so a test cannot run them in turn.
SET_UP = re.compile(r"(scripts/|pip install|cmake |build/|python scripts/).*\n")


def examples(language):
    found = {
        page.name: re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S) for page in PAGES
    }
    texts = {name: "\n".join(blocks).splitlines(True) for name, blocks in found.items()}
    kept = {name: "".join(t for t in lines if not SET_UP.match(t)) for name, lines in texts.items()}
    return [pytest.param(text, id=name) for name, text in kept.items() if text.strip()]


@pytest.fixture(autouse=True)
def _as_a_user(_outside_the_checkout, monkeypatch):
    Path("examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    for name, value in {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_btl": "self,vader",
        "R_LIBS": str(CHECKOUT / "build/r/carmats.Rcheck"),
        "MPLBACKEND": "Agg",
    }.items():
        monkeypatch.setenv(name, value)


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.parametrize("text", examples("sh"))
def test_the_commands(text):
    if "mpirun" in text and not shutil.which("mpirun"):
        pytest.skip("there is no mpirun")
    run("bash", "-euc", text)


@pytest.mark.parametrize("text", examples("python"))
def test_the_python(text):
    run(sys.executable, "-c", text)


@pytest.mark.skipif(not (CHECKOUT / "build/r").exists(), reason="scripts/check_r has not run")
@pytest.mark.parametrize("text", examples("r"))
def test_the_r(text):
    Path("example.R").write_text(text)
    run("Rscript", "example.R")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_reference_is_that_of_the_schema_and_the_docstrings():
    for file, text in runpy.run_path(CHECKOUT / "scripts/write_reference.py")["pages"]().items():
        assert file.read_text() == text, "run scripts/write_reference.py"


def example_files(pattern):
    return sorted(file.relative_to(CHECKOUT) for file in CHECKOUT.glob(f"examples/**/{pattern}"))


@pytest.mark.parametrize("file", example_files("*.py"), ids=str)
def test_an_example_program_gives_no_warning(file):
    run(sys.executable, "-W", "error::UserWarning", file)


@pytest.mark.parametrize("file", example_files("*.toml"), ids=str)
def test_an_example_file_gives_no_warning(file, command):
    if file.name == "options.toml":  # It goes over a fitted model.
        # With so small a delta the jumps stand out, and alpha has a standard error of about 0.05.
        model = "--driver cts --alpha 1.2 --delta 0.1 --lambda 0.3 --drift 15 --ar 0.3"
        command(f"simulate {model} --dt 1 --steps 5000 --seed 1 --output prices.csv")
        command("fit prices.csv --order 1,0 --output model.toml")
        file = f"model.toml --with {file} --data-file prices.csv"
    assert "warning" not in command(f"run {file}").stderr
