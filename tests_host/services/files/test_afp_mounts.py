"""The shared disk, or one within it, is unmounted. Each test has mounts that no one else sees."""

import subprocess

from applebus.wire import afp
from namespace import with_its_own_mounts
from sharing_rig import Office


def mount(path):
    path.mkdir(parents=True, exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "disk", path], check=True)


def unmount(path):
    subprocess.run(["umount", path], check=True)


@with_its_own_mounts
def test_nothing_is_saved_into_a_bare_mount_point(tmp_path):
    async def scenario(office):
        mac = await office.mac()
        await mac.put(b"Inner\0a", b"inside")
        assert await mac.on(afp.MOVE_AND_RENAME, 2, b"Inner\0a", b"", b"") == afp.CANT_MOVE
        assert await mac.get(b"Inner\0a") == b"inside"
        unmount(top / "Inner")
        assert await mac.create(b"Inner\0b") == afp.MISC_ERROR
        assert await mac.ask_for(b"Inner", afp.ACCESS_RIGHTS) == 0
        assert await mac.create(b"outside") == 0 and list((top / "Inner").iterdir()) == []
        mount(top / "Inner")
        assert await mac.create(b"Inner\0b") == 0
        unmount(top / "Inner")

        subprocess.run(["umount", "--lazy", top], check=True)  # as when its cable is pulled
        assert await mac.create(b"c") == await mac.on(afp.CREATE_DIR, b"d") == afp.MISC_ERROR
        assert await mac.on(afp.ENUMERATE, 1, 1, 9, 1, 999, b"") == afp.MISC_ERROR
        await mac.volume_has(afp.MODIFIED)
        assert f"its disk is no longer mounted: '{top}" in office.reports[-1]

    mount(top := tmp_path / "disk")
    mount(top / "Inner")
    Office(top).run(scenario)
    assert list(top.iterdir()) == []
