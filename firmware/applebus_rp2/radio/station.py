"""Joining a Wi-Fi network, saying why not, and joining again."""

import time

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# What WLAN.status() gives.
_WRONG_PASSWORD, _NO_NETWORK, _JOINING, _NO_ADDRESS, _UP = -3, -2, 1, 2, 3
_PATIENCE_MS, _RETRY_MS = 20_000, 3000
_LEAVING_MS = 300  # the radio's word that it has left would undo a join that had begun


class Station:
    def __init__(self, chosen: "dict[str, Any]", report: "Callable[[str], object]") -> None:
        self._ssid, self._password, self._report = chosen["ssid"], chosen["password"], report
        self.state = f'joining the Wi-Fi network "{self._ssid}"'
        self.is_up = False
        network.country(chosen["country"])
        self._wlan = wlan = network.WLAN(network.STA_IF)
        wlan.active(True)
        wlan.config(pm=wlan.PM_NONE)  # asleep, it would get multicasts late and in bursts
        self.is_connected = wlan.isconnected
        self._pause_ms: int | None = 0  # until the next try, or None during one
        self._since = time.ticks_ms()
        if wlan.status():  # from before a soft reset, perhaps with other settings
            self._leave(_LEAVING_MS)

    def step(self) -> None:
        """Call ten times a second."""
        status, waited_ms = self._wlan.status(), time.ticks_diff(time.ticks_ms(), self._since)
        if self._pause_ms is not None:
            if waited_ms >= self._pause_ms:
                self._pause_ms, self._since = None, time.ticks_ms()
                self._wlan.connect(self._ssid, self._password)
        elif status == _UP:
            if not self.is_up:
                self.is_up = True
                self._say(f'on the Wi-Fi network "{self._ssid}" as {self._wlan.ifconfig()[0]}')
        elif self.is_up:
            self._say(f'lost the Wi-Fi network "{self._ssid}"; trying again')
            self._leave(_LEAVING_MS)
        elif status not in (_JOINING, _NO_ADDRESS) or waited_ms > _PATIENCE_MS:
            self._say(self._trouble(status))
            self._leave(_RETRY_MS)

    def name_server(self) -> str:
        return str(self._wlan.ifconfig()[3])

    def close(self) -> None:
        self._leave(0)

    def _leave(self, pause_ms: int) -> None:
        self.is_up, self._pause_ms, self._since = False, pause_ms, time.ticks_ms()
        self._wlan.disconnect()

    def _trouble(self, status: int) -> str:
        named = f'Wi-Fi network "{self._ssid}"'
        if status == _WRONG_PASSWORD:
            return f'the {named} refused the password; check "wifi.password"'
        if status == _NO_NETWORK:
            return f'found no {named}; check "wifi.ssid", and that it has a 2.4 GHz band'
        if status == _NO_ADDRESS:
            return f"the {named} gave no IP address; check the router's DHCP"
        return f"cannot join the {named}; check its signal, its password, and that it allows WPA2"

    def _say(self, state: str) -> None:
        if state != self.state:
            self.state = state
            self._report(state)
