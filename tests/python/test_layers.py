"""Each part rests only on those before it, and no module needs itself through others."""

import ast
import graphlib
import re
import shutil
from pathlib import Path

import pytest
from conftest import ROOT

PARTS = ["runtime", "harmonics", "so3", "cryo"]


def c_needs(root):
    """A source and its header are one module. It needs what it includes, and what defines its calls."""
    paths = [path for top in ("src", "kernels") for path in (root / top).glob("*/**/*.[ch]")]
    texts = {path.relative_to(root): re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S) for path in paths}
    owners = {
        name: path.with_suffix("")
        for path, text in texts.items()
        for found in re.findall(
            r"^(?!static)\w[\w *]*\b(bh_\w+)\([^;{]*\{|^BH_DEFINE_FORMS\((\w+), (\w+)", text, re.M
        )
        for name in found
        if name
    }
    needs = {}
    for path, text in texts.items():
        included = [Path(name).with_suffix("") for name in re.findall(r'#include "(.*)"', text)]
        used = {name if name.parts[0] == "kernels" else "src" / name for name in included}
        if path.suffix == ".c":
            used |= {owners[name] for name in re.findall(r"\bbh_\w+", text) if name in owners}
        needs.setdefault(path.with_suffix(""), set()).update(used - {path.with_suffix("")})
    return needs


def python_needs(root):
    needs = {}
    for path in (root / "python").rglob("*.py"):
        own = needs[path.relative_to(root).with_suffix("")] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                base = path.parents[node.level - 1] if getattr(node, "level", 0) else root / "python"
                words = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
                for target in base.joinpath(*words), base.joinpath(*words[:-1]):
                    module = target / "__init__" if target.is_dir() else target
                    if module.with_suffix(".py").exists():
                        own.add(module.relative_to(root))
                        break
    return needs


def rank(module):
    if module.parts[0] == "python":
        return module.parts[2] in ("cryo", "tomo", "__main__")
    return PARTS.index(module.parts[1]) if module.parts[1] in PARTS else len(PARTS)


def faults(root):
    needs = c_needs(root) | python_needs(root)
    found = [f"{a} needs {b}" for a in needs for b in needs[a] if rank(b) > rank(a)]
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        found.append(f"a circle: {' <- '.join(map(str, error.args[1]))}")
    # Each kernel can use only what is joined before it.
    order = re.findall(r"^(\w+)/", (root / "kernels" / "order.txt").read_text(), re.M)
    return found + ["order.txt mixes the parts"] * (order != sorted(order, key=PARTS.index))


def test_the_sources_point_one_way():
    assert faults(ROOT) == []


@pytest.mark.parametrize(
    ("path", "line", "fault"),
    [
        ("src/harmonics/basis.c", '#include "so3/refine.h"', "src/harmonics/basis needs src/so3/refine"),
        ("src/runtime/chain.c", "int a = bh_analyze();", "src/runtime/chain needs src/harmonics/transform"),
        ("kernels/so3/refine.h", '#include "kernels/cryo/fit.h"', "so3/refine needs kernels/cryo/fit"),
        ("src/so3/align.c", '#include "cli/job.h"', "src/so3/align needs src/cli/job"),
        ("src/cryo/fitting/reference_tables.c", '#include "cryo/fitting/reference.h"', "a circle"),
        ("kernels/order.txt", "runtime/more.cl", "mixes the parts"),
        ("python/ballharm/maps.py", "from .cryo import _star", "maps needs python/ballharm/cryo/_star"),
        ("python/ballharm/basis.py", "import ballharm.plan", "a circle"),
    ],
)
def test_the_check_finds(path, line, fault):
    for top in "src", "kernels", "python":
        shutil.copytree(ROOT / top, top)
    Path(path).write_text(f"{Path(path).read_text()}{line}\n")
    assert any(fault in found for found in faults(Path.cwd()))
