"""`make mutants`: plant faults with mutmut in the files that decide a verdict or a promise.

mutmut leaves decorated functions alone, and most verdicts are properties. It therefore runs on a
copy of the project in which `@property` is written as a plain call. `pyproject.toml` lists the
files and the tests. A second run repeats only the mutants that a change can affect.
"""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
COPY = ROOT / "build" / "mutants"


def without_property_decorators(source):
    """Return source code in which `name = property(name)` follows each property's function."""
    lines = source.splitlines(keepends=True)
    properties = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef)
        and [ast.unparse(each) for each in node.decorator_list] == ["property"]
    ]
    for node in properties:
        lines[node.decorator_list[0].lineno - 1] = ""
        lines[node.end_lineno - 1] += (
            f"{' ' * node.col_offset}{node.name} = property({node.name})\n"
        )
    return "".join(lines)


def copy_project():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["mutmut"]
    for folder in [*settings["source_paths"], *settings["also_copy"], "tests"]:
        shutil.rmtree(COPY / folder, ignore_errors=True)
        shutil.copytree(ROOT / folder, COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", COPY)
    for name in settings["only_mutate"]:
        source = (ROOT / name).read_text("utf-8")
        (COPY / name).write_text(without_property_decorators(source), "utf-8")


def show_survivors():
    """Print the changed lines of each mutant that made no test fail, and then the counts."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    command = [sys.executable, "-m", "mutmut", "results", "--all", "true"]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    results = dict(line.strip().split(": ") for line in listing.splitlines())
    left = [name for name, result in results.items() if result not in ("killed", "not checked")]
    for name in left:
        lines = get_diff_for_mutant(name).splitlines()[2:]
        changed = (line for line in lines if line.startswith(("-", "+")))
        print(f"{name}: {results[name]}", *changed, sep="\n")
    unchecked = list(results.values()).count("not checked")
    killed = len(results) - len(left) - unchecked
    print(f"{killed} mutants were killed, {len(left)} are left, and {unchecked} were not run.")


if __name__ == "__main__":
    copy_project()
    os.chdir(COPY)
    subprocess.run([sys.executable, "-m", "mutmut", "run", *sys.argv[1:]], check=True)
    show_survivors()
