"""What is damaged in an image is an error, and the rest of it is still read."""

import random
import struct
from itertools import islice

import pytest

import image_rig as rig
from applebus.wire import afp
from fuzz import image_targets
from helpers import cases
from image_rig import hfs, mount, needs_hfsutils


def node_of(image, text):
    """The offset of the catalogue's leaf that has a record with this name."""
    nodes = range(0, len(image), 512)
    return next(at for at in nodes if image[at + 8] == 255 and text in image[at : at + 512])


def test_a_cut_image_gives_what_is_left():
    image = hfs({"A": b"first", "B": bytes(range(256)) * 40})
    catalogue = node_of(image, b"\1A")
    # machfs puts its catalogue last, so the second file's blocks are moved beyond that.
    record = image.index(b"\1B", catalogue) + 2
    image = image[: record + 74] + struct.pack(">H", 700) + image[record + 76 : 360_000]
    volume = mount(image)
    assert rig.read(volume.find(afp.ROOT, [b"A"]), False) == b"first"
    with pytest.raises(OSError, match="cut short"):
        rig.read(volume.find(afp.ROOT, [b"B"]), False)
    with pytest.raises(OSError, match="cut short"):
        mount(image[:catalogue])


def test_a_chain_of_leaves_that_loops():
    image = bytearray(hfs({"Good": {"x": b"data"}, "Long": {f"f{n:02}": b"" for n in range(30)}}))
    first, second = node_of(image, b"f10"), node_of(image, b"f20")
    image[second : second + 4] = image[first : first + 4]  # its link to the next
    volume, seen = mount(image), []
    with pytest.raises(OSError, match="loop"):
        seen.extend(item.name for item in volume.entries(volume.find(afp.ROOT, [b"Long"])))
    assert len(seen) == len(set(seen)) > 20
    assert rig.read(volume.find(afp.ROOT, [b"Good", b"x"]), False) == b"data"


def test_a_folder_inside_itself():
    image = bytearray(hfs({"Outer": {"Inner": {}}}))
    outer, inner = mount(image).walk()
    image[image.index(inner.record) + 6 : image.index(inner.record) + 10] = outer.record[6:10]
    with pytest.raises(OSError, match="not where its record says"):
        list(islice(mount(image).walk(), 10))


def test_an_mfs_chain_that_loops():
    image = bytearray(rig.mfs({b"Loop": (bytes(5000), b"fine")}, blocks=6))
    image[1088:1097] = b"\0\x20\2" * 3  # every block leads to the first
    item = mount(image).find(afp.ROOT, [b"Loop"])
    assert rig.read(item, True) == b"fine"
    with pytest.raises(OSError, match="lost"):
        rig.read(item, False)


@needs_hfsutils
def test_with_its_overflow_extents_lost_a_file_still_begins(tmp_path):
    image, files = rig.fragmented(tmp_path, 1)
    start = 512 * struct.unpack_from(">H", image, 1024 + 28)[0]
    item = mount(changed := bytearray(image)).find(afp.ROOT, [b"Small", b"Big", b"one"])
    changed[start + 512 : start + 6144] = bytes(5632)  # the nodes of the extents' tree
    fork = item.volume.open(item, True, False)
    assert fork.read(0, 512) == files["/Small/Big/one"][1][:512]
    with pytest.raises(OSError, match="damaged"):
        fork.read(0, fork.length)
    for seed in cases(range(10), range(500)):
        pick, changed = random.Random(seed), bytearray(image)
        for _ in range(40):
            changed[start + pick.randrange(6000)] = pick.randrange(256)
        image_targets.visit(changed)


@pytest.mark.parametrize("target", image_targets.TARGETS.values())
def test_any_damage(target):
    for seed in cases(range(150), range(20_000)):
        pick = random.Random(seed)
        target(pick.randbytes(pick.randrange(1, 30)))
