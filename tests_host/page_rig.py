"""`applebus start` as a process on loopback, with Macs beside it and a browser on its page."""

import asyncio
import json
import os
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

from applebus.runners.host_loop import loop_on_a_thread
from applebus.wire import asp
from applebus_tools.build import image
from applebus_tools.sim.workstation import Workstation
from helpers import APPLEBUS
from real_time import PATIENCE_S, peer, wait_for_name

CHROMIUM = shutil.which("chromium")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")


def at_home(folder, **variables):
    """An environment in which `applebus start` keeps to this folder, and opens no browser."""
    unwanted = ("XDG_CONFIG_HOME", "APPLEBUS_LINK", "DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    kept = {name: value for name, value in os.environ.items() if name not in unwanted}
    return (
        kept
        | {"HOME": str(folder), "USERPROFILE": str(folder), "APPLEBUS_USB_PORTS": ""}
        | {"XDG_CACHE_HOME": str(image.cached_path().parent.parent)}  # so that nothing is fetched
        | variables
    )


def warnings_to(mac):
    return [code for function, code in mac.heard if function == asp.ATTENTION]


def eventually(condition, seconds=PATIENCE_S):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.1)
    return result


class Started:
    def __init__(self, home, process):
        self.home, self.process, self.disk = home, process, home / "Mac"
        said = eventually(lambda: self.output.partition("The page is at ")[2] or self._died())
        self.url = said.split()[0]

    def _died(self):
        assert self.process.poll() is None, self.output

    @property
    def output(self):
        return (self.home / "output").read_text("utf-8", "replace")

    def request(self, route, body=None, headers=None, method=None, **query):
        """The response, whatever its status. A body that is not bytes goes as JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        url = f"{self.url}{route}?{urlencode(query)}"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            request = urllib.request.Request(url, data, headers or {}, method=method)
            return direct.open(request, timeout=PATIENCE_S)
        except urllib.error.HTTPError as error:
            return error

    def api(self, route, body=None, **query):
        with self.request(f"api/{route}", body, **query) as response:
            return json.load(response)

    def upload(self, content, **query):
        with self.request("api/upload", content, method="PUT", **query) as response:
            return json.loads(response.read().splitlines()[-1])

    def until_ready(self):
        def is_ready():
            state = self.api("state")
            return not state["isChanging"] and all(part["isOn"] for part in state["parts"])

        eventually(is_ready)


@contextmanager
def started(home, *arguments, settings=None, command=APPLEBUS, **variables):
    """Give it a `--link` on loopback, unless this is a namespace. It must end with no traceback."""
    if settings is not None:
        (home / "start.json").write_text(json.dumps(settings))
        arguments += ("--settings", home / "start.json")
    command = [*command, "start", "--port", "0", "--no-browser", *map(str, arguments)]
    with (home / "output").open("wb") as output:
        environment = at_home(home, **variables)
        with subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process:
            try:
                server = Started(home, process)
                yield server
            finally:
                process.kill()
    assert "Traceback" not in server.output, server.output


class Neighbourhood:
    """Node 1, whose Macs and servers run in a thread, since Playwright has this one's loop."""

    def __init__(self, node, link):
        self.node, self.link, self._loop = node, link, loop_on_a_thread()
        self._loop.call_soon_threadsafe(node.runner.expect_tasks)

    def start(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def run(self, coroutine):
        return self.start(coroutine).result(PATIENCE_S)

    @contextmanager
    def mac(self, server="Attic", disk=b"Mac"):
        mac = Workstation(self.node, wait_for_name(self.node, f"{server}:AFPServer"))
        self.run(mac.mount(disk))
        try:
            yield mac
        finally:
            self.run(mac.leave())

    def close(self):
        self._loop.call_soon_threadsafe(self._loop.stop)


@contextmanager
def neighbourhood():
    with peer() as (node, link):
        around = Neighbourhood(node, link)
        try:
            yield around
        finally:
            around.close()


@contextmanager
def chromium(patience_s=PATIENCE_S):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * patience_s)
    with sync_playwright() as playwright:
        # It can reach nothing but loopback.
        nowhere = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[nowhere])
        yield browser
        browser.close()


@contextmanager
def tab(browser, patience_s=PATIENCE_S, **options):
    """No script may fail in it, and none may break the page's policy."""
    faults = []
    with browser.new_context(locale="en-GB", **options) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * patience_s)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        yield page
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go(page, *links):
    for name in links:
        page.get_by_role("link", name=name).first.click()


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_text(button, exact=True).click()
    return download.value


def drop(page, name, content, release=True):
    files = page.evaluate_handle(
        """([name, bytes]) => {
            const files = new DataTransfer();
            files.items.add(new File([new Uint8Array(bytes)], name));
            return files;
        }""",
        [name, list(content)],
    )
    for event in ("dragover", "drop")[: 1 + release]:
        page.dispatch_event("main", event, {"dataTransfer": files})
