"""ASP at the server, logging in, and Macs and volumes that come and go."""

import asyncio

import pytest

from applebus import NameInUse
from applebus.services.files import des, share
from applebus.services.files.server import FileServer
from applebus.wire import afp, afp_lists, asp
from sharing_rig import V11, V20, V21, Office, in_office

EXCLUSIVE = afp.MAY_READ | afp.MAY_WRITE | afp.DENY_READ | afp.DENY_WRITE


@in_office
async def test_the_longest_status_fits_in_512_bytes(office):
    server = FileServer(office.node, "n" * 31, password="x")
    await server.start()
    mac = office.visitor()
    mac.server = await mac.node.find("n" * 31 + ":AFPServer")
    status = (await mac.ask(asp.encode(asp.GET_STATUS), once=False)).data
    await server.stop()
    name, _, versions, methods, flags, icon = afp_lists.decode_status(status)
    assert len(status) <= 512
    assert (name, versions, flags) == (b"n" * 31, [V11, V20, V21], 9)
    assert methods == [b"Cleartxt Passwrd", b"Randnum Exchange", b"2-Way Randnum exchange"]
    assert len(icon) == 256 and any(icon[:128])
    assert all(not ink & ~mask for ink, mask in zip(icon[:128], icon[128:]))


@in_office
async def test_bad_settings_name_their_cause(office):
    for cause, options in [
        ("at most 31", {"name": "n" * 32}),
        ("at most 8", {"password": "ninechars"}),
        ("password is empty", {"password": ""}),
        ("password has a character", {"password": "日本"}),
        ("at most 199", {"message": "m" * 200}),
    ]:
        with pytest.raises(ValueError, match=cause):
            FileServer(office.node, **options)
    (other := office.folder.parent / "Other").mkdir()
    with pytest.raises(ValueError, match="two volumes are named DISK"):
        office.server.add(str(other), "DISK")
    with pytest.raises(NameInUse):
        await share(office.visitor().node, str(other), name="office")


@in_office
async def test_share_serves_until_it_is_cancelled(office):
    (office.folder.parent / "Two").mkdir()
    task = asyncio.create_task(share(office.node, str(office.folder.parent / "Two")))
    mac = office.visitor()
    mac.server = await mac.node.find("applebus:AFPServer")
    await mac.mount(b"two")
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    assert mac.told == [(asp.ATTENTION, 0xB000), (asp.CLOSE, 0)]
    assert await mac.node.lookup("applebus:AFPServer") == []


@in_office
async def test_logging_in(office):
    mac = office.visitor()
    assert await mac.connect(0x0200) == asp.BAD_VERSION
    assert await mac.connect() == 0
    assert await mac.result(afp.GET_SRVR_PARMS) == afp.USER_NOT_AUTH
    assert await mac.result(afp.LOGIN, b"AFP2.2", afp.GUEST, b"", b"") == afp.BAD_VERSION
    assert await mac.result(afp.LOGIN, V21, afp.CLEAR_TEXT, b"me", bytes(8)) == afp.BAD_UAM
    assert await mac.result(afp.LOGIN_CONT, 1, bytes(8)) == afp.PARAM_ERROR
    assert await mac.result(afp.LOGIN, V21, b"no user authent", b"", b"") == 0
    assert await mac.result(afp.LOGIN, V21, afp.GUEST, b"", b"") == afp.MISC_ERROR
    _, *volumes = await mac.call(afp.GET_SRVR_PARMS)
    assert afp_lists.decode_volumes(*volumes) == [(0, b"Disk")]
    assert await mac.result(afp.GET_VOL_PARMS, 1, afp.CREATED) == afp.PARAM_ERROR  # not opened
    await mac.call(afp.LOGOUT)
    assert await mac.result(afp.GET_SRVR_PARMS) == afp.USER_NOT_AUTH
    assert office.reports == ["Guest at 0.1 connected", "Guest at 0.1 left"]


def test_des_gives_the_standards_answers():
    for key, plain, cipher in [
        ("133457799bbcdff1", "0123456789abcdef", "85e813540f0ab405"),
        ("0123456789abcdef", "4e6f772069732074", "3fa40e8a984d4815"),
        ("0101010101010101", "95f8a5e5dd31d900", "8000000000000000"),
    ]:
        assert des.encrypt(bytes.fromhex(key), bytes.fromhex(plain)).hex() == cipher


@pytest.mark.parametrize("method", [afp.CLEAR_TEXT, afp.ONE_WAY, afp.TWO_WAY])
@in_office
async def test_passwords(office, method):
    await office.start(password="Sésame")
    mac = office.visitor()
    await mac.connect()
    assert await mac.result(afp.LOGIN, V21, afp.GUEST, b"", b"") == afp.BAD_UAM

    async def log_in(password):
        if method == afp.CLEAR_TEXT:
            return await mac.result(afp.LOGIN, V21, method, b"Kim\x1b", password)
        result, (id, number) = await mac.attempt(afp.LOGIN, V21, method, b"Kim\x1b", b"")
        assert result == afp.AUTH_CONTINUE and number not in numbers
        numbers.append(number)
        assert await mac.result(afp.GET_SRVR_PARMS) == afp.USER_NOT_AUTH
        ours = b"12345678" if method == afp.TWO_WAY else b""
        key = bytes(2 * byte % 256 for byte in password) if ours else password
        result, proof = await mac.attempt(afp.LOGIN_CONT, id, des.encrypt(key, number) + ours)
        assert list(proof) == ([des.encrypt(key, ours)] if ours and not result else [])
        assert await mac.result(afp.LOGIN_CONT, id, bytes(16)) == afp.PARAM_ERROR  # one try each
        return result

    numbers = []
    assert await log_in(b"s\x8esame\0\0") == afp.USER_NOT_AUTH
    assert await mac.result(afp.GET_SRVR_PARMS) == afp.USER_NOT_AUTH
    assert await log_in(b"S\x8esame\0\0") == 0
    assert await mac.result(afp.GET_SRVR_PARMS) == 0
    assert office.reports == [
        f"Kim\\x1b at 0.1 {it}" for it in ("gave a wrong password", "connected")
    ]


@in_office
async def test_a_mac_that_vanishes_gives_up_its_forks_and_locks(office):
    gone, staying = await office.mac(), await office.mac()
    for name in (b"a", b"b"):
        await gone.create(name)
    fork = await gone.open(b"a", EXCLUSIVE)
    await gone.write(fork, b"kept")
    await gone.call(afp.BYTE_RANGE_LOCK, 0, await gone.open(b"b"), 1, 1)
    gone.outgoing = None
    unfinished = asyncio.ensure_future(gone.attempt(afp.WRITE, 0, fork, 4, 100))
    await asyncio.sleep(0.1)
    gone.node.close()
    await asyncio.gather(unfinished, return_exceptions=True)
    mine = await staying.open(b"b")
    await staying.wait(115)
    assert await staying.result(afp.BYTE_RANGE_LOCK, 0, mine, 1, 1) == afp.LOCK_ERROR
    await staying.wait(20)
    assert await staying.result(afp.BYTE_RANGE_LOCK, 0, mine, 1, 1) == 0
    assert await staying.get(b"a") == b"kept"
    assert "Guest at 0.1 has gone silent" in office.reports
    assert staying.heard.count((asp.TICKLE, 0)) in (5, 6)


@pytest.mark.parametrize("restart_s, free_s", [(40, 0), (20, 25)])
@in_office
async def test_a_mac_that_restarts_gets_its_files_back(office, restart_s, free_s):
    before, other = await office.mac(), await office.mac()
    await before.create(b"a")
    await before.write(await before.open(b"a", EXCLUSIVE), b"kept")
    before.service.close()
    await other.wait(restart_s)
    after = await office.mac()  # on the same node, with another socket
    await after.wait(free_s)
    assert await after.get(b"a") == b"kept"
    assert [line for line in office.reports if "has" in line] == ["Guest at 0.1 has restarted"]


@in_office
async def test_one_node_may_hold_two_sessions(office):
    first, _, second = [await office.mac() for _ in range(3)]
    assert first.node is second.node
    await asyncio.sleep(25)
    await first.wait(1)
    await second.wait(100)  # while the first one's tickles are lost
    assert await first.names() == []


@in_office
async def test_a_late_copy_of_an_opening_opens_nothing(office):
    await office.start(limit=1)
    frames = []
    office.ether.tap = frames.append
    mac = await office.mac()
    await mac.wait(60)
    office.node.link.arrive(next(f for f in frames if f[7:8] == b"\3" and f[12] == asp.OPEN))
    await asyncio.sleep(1)
    assert await mac.names() == []


@in_office
async def test_a_session_that_never_logs_in_is_ended(office):
    mac = office.visitor()
    await mac.connect()
    await mac.wait(140)
    assert await mac.result(afp.LOGIN, V21, afp.GUEST, b"", b"") == asp.SESSION_CLOSED


@pytest.mark.parametrize("limit", [4, 64])
def test_ten_times_too_many_macs(tmp_path, limit):
    async def scenario(office):
        assert office.server.max_sessions == 64
        await office.start(limit=limit)
        macs = [office.visitor() for _ in range(10 * limit)]
        errors = await asyncio.gather(*[mac.connect() for mac in macs])
        assert sorted(errors) == [asp.SERVER_BUSY] * 9 * limit + [0] * limit
        admitted, refused = macs[errors.index(0)], macs[errors.index(asp.SERVER_BUSY)]
        assert await admitted.connect() == 0  # as after a crash: its old session makes way
        await admitted.leave()
        await refused.mount(b"Disk")
        assert len(office.server.users) == limit

    Office(tmp_path, macs=2 + limit // 3).run(scenario)


@in_office
async def test_a_session_belongs_to_its_node(office):
    mac, other = await office.mac(), office.visitor()
    other.session = mac.session
    assert await other.result(afp.LOGOUT) == asp.SESSION_CLOSED
    await other.leave()
    assert await mac.names() == []


@in_office
async def test_a_command_that_atp_has_forgotten_is_not_run_again(office):
    mac = await office.mac()
    mac.sequence, first = 0x7000, 0xFFFF
    await mac.put(b"long", bytes(1000))
    fork = await mac.open(b"long")
    mac.sequence = 0xE000
    await mac.names()
    for _ in range(2):  # the second time with new transaction IDs, across the wrap
        mac.sequence = first
        assert await mac.create(b"a") == 0
        assert await mac.read(fork, 0, 1000) == bytes(1000)
        assert await mac.on(afp.RENAME, b"a", b"b") == 0
    await mac.names()
    late = mac.ask(asp.encode(asp.COMMAND, mac.session, first), b"\x08\0\0\1\0\0\0\2\2\1b")
    await asyncio.sleep(5)
    assert not late.done and await mac.names() == [b"b", b"long"]


@pytest.mark.parametrize("version, code", [(V20, 0x8000), (V21, 0xB000)])
@in_office
async def test_stopping_warns_then_closes(office, version, code):
    await office.start(message="Héllo")
    mac, late = await office.mac(version), office.visitor()
    await mac.create(b"a")
    fork = await mac.open(b"a")
    warning = asyncio.create_task(office.server.warn(1))
    await mac.wait(30)
    await mac.write(fork, b"just in time")
    await late.connect()
    assert await late.result(afp.LOGIN, V21, afp.GUEST, b"", b"") == afp.SERVER_GOING_DOWN
    if version == V21:
        assert await mac.call(afp.GET_SRVR_MSG, 0, 1) == (0, 1, b"H\x8ello")
        assert b"being stopped" in (await mac.call(afp.GET_SRVR_MSG, 1, 1))[2]
    assert not warning.done()
    await warning
    await office.server.stop()
    assert mac.told == [(asp.ATTENTION, code | 1), (asp.ATTENTION, code), (asp.CLOSE, 0)]
    assert (office.folder / "a").read_bytes() == b"just in time"


@in_office
async def test_a_mac_that_is_switched_off_does_not_hold_up_the_next_server(office):
    gone, other = await office.mac(), office.visitor()
    gone.node.close()
    began, stopping = office.node.now(), asyncio.create_task(office.server.stop())
    await asyncio.sleep(0)
    assert await other.node.lookup("Office:AFPServer", timeout_ms=500) == []
    await stopping
    assert office.node.since(began) <= 3100


@in_office
async def test_a_card_is_put_in_and_pulled(office):
    (card := office.folder.parent / "Card").mkdir()
    both, only = await office.mac(), office.visitor()
    volume = office.server.add(str(card))
    await only.mount(b"Card")
    disk, both.volume = both.volume, await both.open_volume(b"Card")
    await both.create(b"a")
    fork = await both.open(b"a")
    office.server.remove(volume)
    office.server.add(str(card))
    assert await both.result(afp.READ, fork, 0, 1, 0, 0) == afp.PARAM_ERROR
    assert await both.create(b"b") == afp.PARAM_ERROR  # it may be another card
    await asyncio.sleep(5)
    assert (both.told, only.told) == ([], [(asp.ATTENTION, 0xB000), (asp.CLOSE, 0)])
    both.volume = disk
    assert await both.create(b"b") == 0


@in_office
async def test_a_flash_is_not_written_while_any_macs_data_is_due(office):
    await office.start(stalls=True)
    slow, other = await office.mac(retry_ms=5000), await office.mac()
    await slow.create(b"a")
    fork, slow.outgoing = await slow.open(b"a"), None
    writing = asyncio.ensure_future(slow.call(afp.WRITE, 0, fork, 0, 3))
    await asyncio.sleep(0.9)
    making = asyncio.ensure_future(other.create(b"b"))
    await asyncio.sleep(0.05)
    assert not (office.folder / "b").exists()
    slow.outgoing = b"abc"
    assert await asyncio.gather(writing, making) == [(3,), 0]


@pytest.mark.parametrize("cable", [False, True])
@in_office
async def test_an_emulated_mac_that_sits_on_its_data_is_prodded(office, cable):
    """Without that, System 7.5.3 in Mini vMac writes 6 kB a second, even to Apple's server."""
    office.node.link.keeps_order = cable
    mac = await office.mac()
    await mac.create(b"a")
    fork = await mac.open(b"a")
    mac.heard.clear()
    await mac.write(fork, bytes(10_000))
    await asyncio.sleep(0.1)
    assert mac.heard == []
    mac.outgoing = None
    writing = asyncio.ensure_future(mac.call(afp.WRITE, 0, fork, 0, 3))
    await asyncio.sleep(0.1)
    assert mac.heard == ([] if cable else [(asp.TICKLE, 0)])
    mac.outgoing = b"abc"
    assert await writing == (3,)


def test_a_report_that_raises_costs_no_call_tickle_or_time_out(tmp_path):
    async def scenario(office):
        await office.start(report=lambda text: 1 / 0)
        gone, staying = await office.mac(), await office.mac()
        await staying.put(b"a", b"data")
        assert await staying.on(afp.DELETE, b"a") == 0
        gone.node.close()
        await staying.wait(240)
        assert len(office.server.users) == 1 and staying.heard.count((asp.TICKLE, 0)) >= 8
        assert "the file server's report failed" in office.node.log[0]

    Office(tmp_path).run(scenario, faults=None)


@in_office
async def test_a_folder_is_shared_by_one_server_at_a_time(office):
    (inner := office.folder / "Inner").mkdir()
    (beside := office.folder.parent / "Beside").mkdir()
    (link := office.folder.parent / "Link").symlink_to(inner)
    second = FileServer(office.node, "Second")
    for folder in (office.folder, inner, link, office.folder.parent):
        for read_only in (False, True):
            with pytest.raises(ValueError, match="shared already"):
                second.add(str(folder), read_only=read_only)
    second.add(str(beside))
    office.server.remove(office.volume)
    second.add(str(inner))
    await second.stop()


@in_office
async def test_odd_questions_are_answered_as_by_apples_server(office):
    mac = await office.mac()
    assert await mac.command(afp.encode_request(afp.GET_SRVR_MSG, 1, 0)) == (0, b"\0\1\0\0")
    for directory, result in ((0, afp.PARAM_ERROR), (999, afp.OBJECT_NOT_FOUND)):
        assert await mac.result(afp.GET_FILE_DIR_PARMS, 1, directory, 1, 1, b"") == result
        assert await mac.result(afp.CREATE_DIR, 1, directory, b"a") == result
