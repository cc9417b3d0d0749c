"""The "wifi" setting and its flags. No refusal may show the password, wherever a slip put it."""

import json

import pytest

from applebus_rp2 import settings
from applebus_tools.cli import main

SECRET = "hunter2hunter2"
WIFI = {"ssid": "Attic", "password": SECRET}


def bridge(**wifi):
    return json.dumps({"mode": "wifi", "wifi": wifi}, ensure_ascii=False)


@pytest.mark.parametrize(
    "given",
    [
        {"ssid": "Zoë’s Wi-Fi 🙂", "password": ' a "b" \\ c '},
        {"ssid": " 12345 "},
        {"ssid": "x" * 32, "password": "aF" * 32},
    ],
)
def test_names_and_passwords_are_kept_as_typed(given):
    chosen = settings.parse(bridge(**given, country="de").encode())["wifi"]
    assert chosen == {"password": "", "country": "DE"} | given


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"mode": "wifi"}', 'needs "wifi": {"ssid"'),
        (bridge(password=SECRET), 'needs "wifi": {"ssid"'),
        (json.dumps({"wifi": WIFI}), '"wifi" needs "mode": "wifi"'),
        (json.dumps({"mode": "wifi", "wifi": SECRET}), '"wifi" must be an object'),
        (json.dumps({"mode": "wifi", "wifi": WIFI, "bridge": {}}), "does not go with"),
        ('{"internet": true}', '"internet" needs a Pico W, with "mode": "wifi"'),
        ('{"internet": true, "mode": "tashtalk"}', '"internet" needs a Pico W'),
        ('{"internet": "yes"}', '"internet" must be true or false'),
        (bridge(ssid="Attic", time_server=""), '"wifi.time_server" must be a name'),
        (bridge(ssid="Attic", time_server="ntp://pool.ntp.org"), "must be a name"),
        ('{"utc_offset": "+01:00"}', "a number such as -5, or 5.5, with no quotes"),
        ('{"utc_offset": 5.3}', "5:30 is written 5.5"),
        ('{"utc_offset": 60}', "hours from -12 to 14"),
        (bridge(ssid="Attic", **{SECRET: ""}), "has only country, password, ssid and"),
        (bridge(ssid="é" * 17), "1 to 32 bytes"),
        (bridge(ssid="A\x1b[2J"), "1 to 32 bytes"),
        (bridge(ssid="Attic", password="short"), "8 to 63 characters"),
        (bridge(ssid="Attic", password=(SECRET * 5)[:64]), "8 to 63 characters"),
        (bridge(ssid="Attic", password=SECRET + "\n"), "8 to 63 characters"),
        (bridge(ssid="Attic", password=12345678), '"wifi.password" must be text in quotes'),
        (bridge(ssid="Attic", country=SECRET), "two letters"),
        (bridge(**WIFI).replace(f'"{SECRET}"', SECRET), "quotes"),
        (bridge(**WIFI).replace(SECRET, f'a"{SECRET}"b'), "not valid JSON"),
        (bridge(**WIFI).replace(SECRET, f"{SECRET}\\x"), "write \\ as \\\\"),
    ],
)
def test_a_refusal_names_the_cause_and_not_the_password(content, message):
    with pytest.raises(ValueError) as refusal:
        settings.parse(content.encode())
    assert message in str(refusal.value) and SECRET not in str(refusal.value)


@pytest.mark.parametrize(
    ("before", "flags", "after"),
    [
        ({"led": False}, "--wifi Attic", {"led": False, "mode": "wifi", "wifi": WIFI}),
        ({"share": {}}, "--wifi Attic", {"share": {}, "mode": "wifi", "wifi": WIFI}),
        ({"share": {}}, "--no-share --wifi Attic", {"mode": "wifi", "wifi": WIFI}),
        ({"mode": "wifi", "wifi": WIFI}, "--no-wifi --card", {"share": {"card": True}}),
        (
            {"mode": "wifi", "wifi": {"ssid": "Old", "country": "DE"}},
            "--wifi Attic",
            {"mode": "wifi", "wifi": WIFI | {"country": "DE"}},
        ),
    ],
)
def test_the_flags(tmp_path, monkeypatch, capsys, before, flags, after):
    monkeypatch.setenv("APPLEBUS_WIFI_PASSWORD", SECRET)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.json").write_text(json.dumps(before))
    assert main(["build", "--out", "board", "--settings", "mine.json", *flags.split()]) == 0
    assert json.loads((tmp_path / "board/applebus.json").read_bytes()) == after
    assert SECRET not in "".join(capsys.readouterr())
