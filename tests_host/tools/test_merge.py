"""Merging modules, on small packages that use one name for many things."""

import subprocess
import sys
import textwrap

import pytest

from applebus import AppleBusError
from applebus_tools.build.merge import merged
from helpers import MICROPYTHON, needs_micropython

GROUPS = {"app._base": ("app.base", "app.base"), "app._all": ("app.top", r"app\.(top|left|right)")}
MODULES = {
    "app": "",
    "app.base": """
        def decode(text): return "base " + text
        def only_here(): return "here"
    """,
    "app.left": """
        import struct
        from app.base import decode as base_decode
        if False:
            from nowhere import Missing
        _count = 0
        names = ["l"]
        def decode(text: "Missing"): return "left " + base_decode(text)
        def len(_): return "not the built-in"
        def count():
            global _count
            _count += struct.calcsize("<H")
            return _count
        class Error(Exception): pass
    """,
    "app.right": """
        from struct import calcsize as struct
        from app import base
        from app.left import Error, count
        _count = 100
        names = ["r", "s"]
        def decode(text, names=names): return "right", text, len(names), _count, struct("<I")
        class Holder:
            decode = staticmethod(decode)
            names = [each * 2 for each in names]
            def method(self): return names, count(), base.only_here()
        def late():
            from app.left import decode
            try:
                raise Error(decode("late"))
            except Error as names:
                return str(names)
    """,
    "app.top": """
        from app import left, right
        def run(decode="local"):
            names = lambda left=left.names: left + right.names
            inner = [left.decode(count) for count in decode[:1]]
            return inner, right.decode(decode), names(), left.count(), left.len(0), len(decode)
        holder = right.Holder
    """,
    "app.main": """
        from app import left, right, top
        from app.right import count
        print(top.run(), top.holder.decode("x"), top.holder.names, top.holder().method())
        print(right.late(), count is left.count, count(), left.names, right.names, left.Error)
    """,
}


def dedented(modules):
    return {name: textwrap.dedent(source) for name, source in modules.items()}


def output(python, modules, folder, program):
    (folder / "app").mkdir(parents=True)
    for name, source in modules.items():
        (folder / "app" / f"{name[4:] or '__init__'}.py").write_text(source)
    return subprocess.check_output([python, "-c", program], cwd=folder, text=True)


@pytest.mark.parametrize(
    "python", [sys.executable, pytest.param(MICROPYTHON, marks=needs_micropython)], ids=["c", "u"]
)
def test_merged_modules_mean_the_same(tmp_path, python):
    sources = dedented(MODULES)
    before = output(python, sources, tmp_path / "before", "import app.main")
    after = output(python, merged(sources, GROUPS), tmp_path / "after", "import app.main")
    assert after.replace("app._all.", "app.left.") == before


def test_what_imports_from_them_loads_none_of_the_old_modules(tmp_path):
    main = "from app.top import run\nfrom app import left, right as r\nrun(left.decode(r.late()))"
    sources = dedented(MODULES | {"app.main": main})
    program = "import app.main, sys; print(*sorted(m for m in sys.modules if 'app.' in m))"
    loaded = output(sys.executable, merged(sources, GROUPS), tmp_path, program)
    assert loaded == "app._all app._base app.main\n"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"app.top": "from app import left\nleft.names = 1"}, "only read the attributes of left"),
        ({"app.top": "from app import left\nall = [left]"}, "only read the attributes of left"),
        ({"app.top": "def f():\n global n\n n = 1"}, "app.top changes a public global"),
        (
            {"app.top": "from app import left, other", "app.other": "from app import left"},
            "app._all needs app.other, which needs its app.left",
        ),
    ],
)
def test_what_merging_would_change_is_refused(changes, cause):
    with pytest.raises(AppleBusError, match=cause):
        merged(dedented(MODULES | changes), GROUPS)
