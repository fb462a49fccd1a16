"""What the headers promise, against what is tested and said."""

import re

from conftest import ROOT

HEADERS = "".join(path.read_text() for path in sorted((ROOT / "include" / "ballharm").glob("*.h")))


def test_every_operation_on_a_batch_is_in_the_one_list():
    batched = set(re.findall(r"bh_status bh_(\w+)\([^)]*size_t batch", HEADERS)) - {"profile_batch"}
    listed = re.findall(r'\] = \{"(\w+)"', (ROOT / "tools" / "checks" / "operations.c").read_text())
    assert {re.sub("^enqueue_|_buffers$", "", name) for name in batched} == set(listed)


def test_messages_and_docs_name_only_what_exists():
    known = set(re.findall(r"\b(?:bh|BH)_\w+", re.sub(r"/\*.*?\*/", "", HEADERS, flags=re.S)))
    texts = {path: path.read_text() for path in (ROOT / "docs").glob("*.md") if path.name != "development.md"}
    for path in [*(ROOT / "src").rglob("*.c"), *(ROOT / "tools").rglob("*.c")]:
        texts[path] = " ".join(re.findall(r'"(?:\\.|[^"\\\n])*"', path.read_text()))
    texts["the headers"] = HEADERS
    for path, text in texts.items():
        assert "bh_%s" not in text and "bh_default_%s" not in text, path
        assert {name for name in re.findall(r"\b(?:bh|BH)_\w*[^\W_]\b", text)} <= known, path


def test_only_the_description_of_a_device_asks_what_kind_it_is():
    """Choosing a device, and printing its kind, are other matters."""
    sources = [*(ROOT / "src").rglob("*.[ch]"), *(ROOT / "python").rglob("*.py")]
    asking = {path.name for path in sources if re.search(r"is_gpu|CL_DEVICE_TYPE_[CG]PU", path.read_text())}
    assert asking == {"traits.c", "select.c", "_native.py", "context.py"}
