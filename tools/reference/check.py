"""check.py FOLDER: fails if a public name has no entry in the reference that was built there."""

import ast
import re
import sys
from pathlib import Path

import ballharm
import ballharm.cryo


def c_names() -> set[str]:
    text = "".join(path.read_text("utf-8") for path in Path("include/ballharm").glob("*.h"))
    return set(re.findall(r"\b(?:bh|BH)_\w+", re.sub(r"/\*.*?\*/", "", text, flags=re.S))) - {"BH_API"}


def python_names() -> set[str]:
    names = {f"ballharm.cryo.{name}" for name in ballharm.cryo.__all__}
    for name in ballharm.__all__:
        own = getattr(ballharm, name)
        has_members = isinstance(own, type) and not issubclass(own, Exception)
        names |= {f"ballharm.{name}", *(f"ballharm.{name}.{member}" for member in dir(own) if has_members)}
    for module in "compat", "dask", "torch", "aspire":  # which need extras, and so are only read
        statements = ast.parse(Path(f"python/ballharm/{module}.py").read_text("utf-8")).body
        names |= {
            f"ballharm.{module}.{own.name}"
            for own in statements
            if isinstance(own, ast.ClassDef | ast.FunctionDef)
        }
    return {name for name in names if "._" not in name}


def main(folder: Path) -> None:
    entries = set(re.findall(r"<name>(\w+)</name>", (folder / "c.tag").read_text("utf-8")))
    entries |= set(re.findall(r' id="([\w.]+)"', (folder / "index.html").read_text("utf-8")))
    if missing := sorted((c_names() | python_names()) - entries):
        sys.exit(f"The reference has no entry for {', '.join(missing)}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
