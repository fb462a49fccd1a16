"""licences.py PREFIX WHEEL: gives an unpacked wheel the licence of each conda package that it carries."""

import json
import re
import sys
from pathlib import Path

NOTES = {
    "gsl": "It is linked statically.",
    "clfft": "Two of the symbols that it imports were renamed, so that it loads with an older C++ library.",
}


def main(prefix: Path, wheel: Path) -> None:
    packages = [json.loads(path.read_text()) for path in prefix.glob("conda-meta/*.json")]
    carried = {re.sub(r"-[0-9a-f]{8}(?=\.)", "", path.name) for path in wheel.glob("ballharm.libs/*")}
    folder = next(wheel.glob("*.dist-info")) / "licenses"
    folder.mkdir(exist_ok=True)
    for name in sorted(carried - {"libballharm_cxx.so"} | {"libgsl.a"}):
        [package] = (own for own in packages if f"lib/{name}" in own["files"])
        texts = sorted(
            filter(Path.is_file, Path(package["extracted_package_dir"], "info/licenses").rglob("*"))
        )
        if not texts:
            sys.exit(f"conda-forge's {package['name']} has no text of its licence")
        heading = (
            f"{name} is from conda-forge's {package['name']} {package['version']} ({package['license']}), "
            f"build {package['build']}, whose recipe names its source. {NOTES.get(package['name'], '')}"
        )
        (folder / f"{name.split('.')[0]}.txt").write_text("\n\n".join([heading, *map(Path.read_text, texts)]))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
