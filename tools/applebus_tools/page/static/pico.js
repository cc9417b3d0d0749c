// Pico: the firmware, the settings and the self-test of each one on USB, and a first install.

import { download, post, request } from "./api.js";
import { ask, button, failure, fill, h, panel, region, sentence, waiting } from "./dom.js";
import { icon } from "./icons.js";
import { b, empty, field, steps } from "./pieces.js";
import { picoSettings } from "./picosettings.js";

const BOARDS = { pico: "Pico", "pico-w": "Pico W", pico2: "Pico 2", "pico2-w": "Pico 2 W" };
const cards = new Map(); // by port. Each outlasts its Pico's restart, with the last result on it

export function pico() {
  const list = region((ports) => {
    if (ports === null) {
      const advice = ["Add the link ", h("code", "usb://"), " in ", h("a", { href: "#settings" }, "Settings"), "."];
      return h("div.window", empty("pico", "applebus is not looking for a Pico", advice));
    }
    const advice = "Plug it into this computer, with a USB cable that carries data. It shows here in a moment.";
    return ports.length ? ports.map((port) => cards.get(port).element) : h("div.window", empty("pico", "No Pico is plugged in", advice));
  }, "div.stack.wide");
  return {
    content: [h("h1", "Pico"), list, firstInstall()],
    update({ picos, looksAtUsb }) {
      for (const { port } of picos) if (!cards.has(port)) cards.set(port, card(port));
      for (const [port, each] of cards) each.update(picos.find((found) => found.port === port));
      list.show(looksAtUsb ? [...cards.keys()] : null);
    },
  };
}

function card(port) {
  let latest;
  let isBusy = false;
  const status = region(drawStatus);
  const outcome = h("div.stack", { role: "status" });
  const install = button("Update the firmware", () => visit("update", { changes: {}, isNew: !latest.isUp }, showInstalled));
  const buttons = [
    button("Settings", () => visit("settings", {}, showSettings)),
    button("Run the self-test", () => visit("test", {}, showVerdict)),
    install,
  ];
  const element = panel(port, status, h("div.bar", buttons), outcome);

  function update(found) {
    latest = found;
    status.show(found ?? { isGone: true });
    install.textContent = found?.problem ? "Install the firmware" : "Update the firmware";
    for (const each of buttons) each.disabled = isBusy || !found || Boolean(found.visit);
  }

  /** Throws the server's refusal. Gives nothing if the owner would rather not. */
  async function act(action, body) {
    const warning = h("p", "The Pico stops serving for this, and then restarts. Macs that are using it are disconnected, so save their work first.");
    const takeover = h("p", "This puts applebus on the Pico. Its own files stay, and a boot.py of yours becomes user_boot.py.");
    if (latest?.servesFiles && !(await ask("Restart the Pico", warning, "Go on"))) return;
    if (body.isNew && latest?.problem && !(await ask("Install applebus", takeover, "Install"))) return;
    isBusy = true;
    update(latest);
    try {
      return await post(`pico/${action}`, { port }, body);
    } finally {
      isBusy = false;
      update(latest);
    }
  }

  async function visit(action, body, show) {
    fill(outcome);
    try {
      const answer = await act(action, body);
      if (answer) show(answer);
    } catch ({ message }) {
      fill(outcome, failure({ message: message.replace("run applebus flash", "install the firmware first") }));
    }
  }

  function showInstalled({ summary }) {
    fill(outcome, h("p.notice.good", h("strong", "Its firmware is up to date."), " ", sentence(summary)));
  }

  function showVerdict({ is_good: isGood, summary, advice }) {
    const title = isGood ? "The wiring is good." : sentence(summary);
    fill(outcome, h(isGood ? "p.notice.good" : "p.notice.bad", h("strong", title), " ", advice));
  }

  function showSettings(stored) {
    const save = async (changes) => {
      await post("pico/check", { port }, { changes, name: changes.share?.name ?? "" });
      const isSaved = await act("update", { changes, isNew: false });
      if (isSaved) fill(outcome, h("p.notice.good", "Saved. The Pico restarts with its new settings."));
    };
    fill(outcome, picoSettings(stored, save));
  }

  return { element, update };
}

function drawStatus({ isGone, port, name, isUp, servesFiles, problem, visit }) {
  let [title, detail] = ["A Pico", "Waiting for it to answer…"];
  if (isGone) detail = "It is unplugged, or is restarting.";
  else if (visit) detail = `${visit[0]}…`;
  else if (isUp) [title, detail] = [name || title, servesFiles ? "It is serving files, and its Macs can reach this computer." : "Its Macs can reach this computer."];
  else if (problem) detail = sentence(problem.replace(`${port} `, "It ").replace(/; install it from.*/, ""));
  const progress = visit && h("progress", { "aria-label": visit[0], ...(visit[1] ? { value: visit[1] } : {}) });
  return [h("div.beside.large", icon("pico"), h("div", h("h3", title), h("p.soft", detail))), progress];
}

function firstInstall() {
  const board = h("select", Object.entries(BOARDS).map(([value, name]) => h("option", { value }, name)));
  const outcome = h("div.stack");
  async function save() {
    fill(outcome, waiting("Making the image. The first time, MicroPython is downloaded for it…"));
    try {
      const image = await (await request("pico/image", { board: board.value })).blob();
      download(URL.createObjectURL(image), `applebus-${board.value}.uf2`);
      fill(outcome);
    } catch (error) {
      fill(outcome, failure(error));
    }
  }
  return panel(
    "A new Pico",
    steps(
      "Save the image for your board. It makes the Pico serve its microSD card, and be a printer.",
      ["Hold the Pico’s ", b("BOOTSEL"), " button while you plug it in. It appears as a drive."],
      ["Drag the image onto that drive. ", b("This replaces every file in the Pico’s flash.")],
    ),
    h("div.bar.low", field("Board", board), button("Save the image", save)),
    outcome,
  );
}
