"""The build's steps, on small packages of their own and on the library."""

import importlib
import itertools
import json
import re
import struct
import subprocess
import sys
import textwrap

import pytest

from applebus import AppleBusError
from applebus_rp2.engine import viper
from applebus_tools.build import fold
from applebus_tools.build.shorten import shortened
from applebus_tools.build.tighten import tightened
from helpers import MICROPYTHON, needs_micropython

_numbers = itertools.count()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Makes one of these modules, and gives its name: a new one, as the steps keep results."""

    def make(**modules):
        name = f"made{next(_numbers)}"
        (tmp_path / name).mkdir()
        for module, source in ({"__init__": ""} | modules).items():
            source = textwrap.dedent(source).replace("PACKAGE", name)
            (tmp_path / name / f"{module}.py").write_text(source, encoding="utf-8")
        monkeypatch.setitem(fold.PACKAGES, name, tmp_path / name)
        return name

    return make


def outputs(name, step, scratch, python=sys.executable):
    """What the package's `main` prints as it was written, and as `step` rewrites it."""
    (scratch / "rewritten" / name).mkdir(parents=True)
    for path in fold.PACKAGES[name].glob("*.py"):
        source = step(f"{name}.{path.stem}".removesuffix(".__init__"))
        (scratch / "rewritten" / name / path.name).write_text(source, encoding="utf-8")
    command = [python, "-c", f"import {name}.main"]
    return [subprocess.check_output(command, cwd=at) for at in (scratch, scratch / "rewritten")]


LIMITS = """
    from .sizes import WORD

    LOW, MIDDLE, HIGH = range(-1, 2)
    MOST = 3 * WORD + 1
    _HIDDEN = MOST - 1
    NAME, TABLE = "text", (1, 2)
    COMPUTED = len(NAME)

    def least():
        return _HIDDEN
"""
USER = """
    from . import limits, sizes
    from .limits import (
        LOW,
        MOST as LARGEST,
        NAME,
    )

    class Box:
        MOST = 99

    def late():
        from .limits import HIGH
        return HIGH

    print("Zoë", LOW**2, -LOW, 2 * LARGEST, limits.MOST.bit_length(), Box.MOST, Box().MOST, late())
    print(f"LOW is {LOW:>{limits.MOST}}", "LOW", NAME, limits.TABLE, limits.COMPUTED)
    print(limits.least(), sizes.WORD)
"""


def test_folded_source_means_the_same_and_keeps_its_lines(package, tmp_path):
    name = package(sizes="WORD = 4\n", limits=LIMITS, main=USER)
    before, after = outputs(name, fold.folded, tmp_path)
    assert before == after and before.startswith("Zoë 1 1 26 4 99 99 1".encode())
    source = fold.folded(f"{name}.main")
    assert not re.search(r"sizes|LARGEST|HIGH|limits\.MOST|\{LOW", source)
    assert source.count("\n") == textwrap.dedent(USER).count("\n")
    assert "_HIDDEN" not in fold.folded(f"{name}.limits")


@needs_micropython
def test_a_program_on_the_board_has_the_public_constants(package, tmp_path):
    program = """
        exec('''
        import PACKAGE
        from PACKAGE import WORD, limits
        from PACKAGE.limits import LOW, MOST
        print(PACKAGE.OWN, WORD, LOW, MOST, limits.HIGH, hasattr(limits, "OST"))
        ''')
    """
    first = "from .sizes import WORD\nOWN = 7"
    name = package(__init__=first, sizes="WORD = 4", limits=LIMITS, main=program)
    assert outputs(name, fold.folded, tmp_path, MICROPYTHON) == [b"7 4 -1 13 1 False\n"] * 2


@needs_micropython
@pytest.mark.parametrize("name", ["wire.afp", "wire.atp", "protocols.nbp", "streams"])
def test_the_librarys_constants_on_the_board_are_those_on_a_pc(name):
    module = importlib.import_module(f"applebus.{name}")
    own = re.findall(r"^([A-Z][A-Z_, ]*) =", open(module.__file__, encoding="utf-8").read(), re.M)
    names = [each for line in own for each in line.split(", ")]
    expected = {each: value for each in names if type(value := getattr(module, each)) is int}
    look_up = tightened(shortened(module.__name__)).rpartition("\ndef __getattr__")[1:]
    ask = f"import json; print(json.dumps({{n: __getattr__(n) for n in {list(expected)}}}))"
    found = subprocess.check_output([MICROPYTHON, "-c", "".join(look_up) + "\n" + ask])
    assert expected and json.loads(found) == expected


BASE = """
    _count = 0

    def _next(step):
        global _count
        _count += step
        return _count

    class Base:
        _by_name = "kept"

        def __init__(self):
            self._first = _next(1)

        def _own(self, amount, scale=1):
            def inner():
                nonlocal amount
                amount += 1
            inner()
            return self._first + amount * scale

        def show(self):
            return self._own(1, scale=10), getattr(self, "_by_name")
"""
CHILD = """
    {}

    class Child({}):
        def __init__(self):
            super().__init__()
            self._a = self._b = self._c = self._d = self._e = "child's"

    print(Child().show(), Child()._a)
"""
WAYS_TO_A_BASE = [
    ("from .base import Base", "Base"),
    ("from .base import Base as Parent", "Parent"),
    ("from . import base", "base.Base"),
    ("import PACKAGE.base", "PACKAGE.base.Base"),
    ("from . import Base", "Base"),
    ("from .middle import Middle", "Middle"),
]
OTHERS = {
    "__init__": "from .base import Base",
    "middle": "from .base import Base\nclass Middle(Base): pass",
    "base": BASE,
}


@pytest.mark.parametrize("way", WAYS_TO_A_BASE, ids=lambda way: way[0])
def test_shortened_source_means_the_same(package, tmp_path, way):
    name = package(**OTHERS, main=CHILD.format(*way))
    assert outputs(name, shortened, tmp_path) == [b"(21, 'kept') child's\n"] * 2
    assert not re.search(r"_count|_next|_first|_own", shortened(f"{name}.base"))


@pytest.mark.parametrize("way", WAYS_TO_A_BASE, ids=lambda way: way[0])
@pytest.mark.parametrize("use", ["def _own(self): pass", "_own = 1", "def f(self): self._own()"])
def test_a_private_name_shared_with_a_base_class_is_refused(package, way, use):
    name = package(**OTHERS, main=f"{way[0]}\nclass Child({way[1]}):\n    {use}")
    with pytest.raises(AppleBusError, match=r"main\.Child and \w+\.base\.Base both use _own,"):
        shortened(f"{name}.main")


def test_an_imported_private_name_is_refused(package):
    name = package(base=BASE, main="from .base import _next")
    with pytest.raises(AppleBusError, match=r"main imports the private name \w+\.base\._next"):
        shortened(f"{name}.main")


def test_two_bases_whose_private_names_would_be_spelled_alike_are_refused(package):
    name = package(
        one="class One:\n    _mine = 1",
        two="class Two:\n    _other = 2",
        main="from .one import One\nfrom .two import Two\nclass Both(One, Two): pass",
    )
    with pytest.raises(AppleBusError, match=r"inherits from both \w+\.one\.One and \w+\.two\.Two"):
        shortened(f"{name}.main")


LOOSE = """
@micropython.viper
def f(a, b):
    b += 1
    if a == 1 or a & 6 != b and not a == 5:
        raise ValueError(f"the first of {a} and {b + 1} is wrong")
    if a == 2:
        raise KeyError("the first of ")
    if a == 3:
        raise KeyError(struct.unpack(">H", struct.pack("<H", b)))
    if a == 4:
        raise OSError(f"braces {{stay}} and {a:02x} too, in Zoë's message")
    raise TypeError("Zoë's π is plain")
"""


def test_tightened_source_means_the_same():
    def outcomes(source):
        names = {"micropython": viper.micropython, "struct": struct}
        exec(source, names)
        for a, b in itertools.product(range(8), repeat=2):
            with pytest.raises((ValueError, KeyError, OSError, TypeError)) as raised:
                names["f"](a, b)
            yield repr(raised.value)

    tight = tightened(LOOSE)
    assert "^" in tight and "+=" not in tight and "b'>H'" in tight
    assert list(outcomes(tight)) == list(outcomes(LOOSE))


@needs_micropython
def test_a_swap_makes_no_garbage_on_the_board():
    source = """
import micropython
def turn(a, b, c):
    micropython.heap_lock()
    a, b = b, a if a else c
    a, b, c = b, c, a
    micropython.heap_unlock()
    first, *rest = a, b, c
    return first, rest
print(turn(1, 2, 3))
"""
    assert subprocess.check_output([MICROPYTHON, "-c", tightened(source)]) == b"(1, [3, 2])\n"
