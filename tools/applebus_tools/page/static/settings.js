// Settings: a form over a copy of them, with each mistake beside its field.

import { get, post } from "./api.js";
import { ask, button, failure, fill, h, panel, waiting } from "./dom.js";
import { bound, field, showMistakes } from "./pieces.js";

export function settings() {
  const form = h("form.stack.wide", waiting("Reading the settings…"));
  load(form);
  return { content: [h("h1", "Settings"), form] };
}

async function load(form) {
  try {
    draw(form, await get("settings"));
  } catch (error) {
    fill(form, failure(error));
  }
}

function draw(form, { settings: chosen, hasPassword, usualName, file }) {
  const login = { isNeeded: hasPassword, password: "" };
  const password = bound("Password", login, "password", {
    type: "password",
    placeholder: hasPassword ? "As it is" : "",
    hint: "Up to 8 characters. It keeps out only the casual, so use none that you use elsewhere.",
  });
  const outcome = h("div.grow", { role: "status" });
  form.oninput = () => {
    password.hidden = !login.isNeeded;
    fill(outcome);
  };
  form.oninput();

  async function save(agreed) {
    if (login.isNeeded && !login.password && !hasPassword) {
      throw Object.assign(new Error("some settings need mending"), { mistakes: { password: "is empty" } });
    }
    const secret = login.isNeeded ? login.password || undefined : "";
    await post("settings", {}, { settings: { ...chosen, password: secret }, agreed });
    hasPassword = login.isNeeded;
    fill(outcome, h("p.notice.good", agreed ? "Saved. It takes effect once the Macs have left." : "Saved."));
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    showMistakes(form, {});
    try {
      await save(false);
    } catch (error) {
      if (error.needsAgreement) {
        const warning = h("p", "This change disconnects the Macs. They are told, and have a minute to save their work.");
        await ask("Macs are connected", warning, "Save anyway", () => save(true));
      } else {
        const others = showMistakes(form, error.mistakes ?? {});
        fill(outcome, failure({ message: [error.message, ...others].join(": ") }));
      }
    }
  };

  fill(
    form,
    panel(
      "In the Chooser",
      h(
        "div.fields",
        bound("Name", chosen, "name", { placeholder: usualName }),
        bound("Greeting", chosen, "message", { hint: "System 7 shows it when a Mac connects." }),
      ),
      bound("Macs need a password", login, "isNeeded"),
      password,
    ),
    panel("Disks", rows(chosen, "disks", "disk", { path: "", name: "", read_only: false }, diskFields)),
    panel(
      "Printers",
      rows(chosen, "printers", "printer", { type: "LaserWriter", path: "", name: "", queue: "", keep: false }, printerFields),
      bound("Folder for a Pico’s jobs", chosen, "collect", {
        hint: "Each leaves its card once the PDF is safe here. Leave this empty to collect none.",
      }),
    ),
    panel(
      "Services",
      bound("Tell Macs the time", chosen, "time", { hint: "For a Mac with a dead clock battery, and the tardis extension." }),
      bound("Let Macs reach the Internet", chosen, "internet", {
        hint: "They need MacTCP. Anyone on the Macs’ network can then use this computer’s connection.",
      }),
    ),
    panel(
      "Links",
      h("p.soft", "How Macs reach this computer: ", h("code", "ltoudp://"), " is the local network, ", h("code", "usb://"), " any Pico that is plugged in, and ", h("code", "tashtalk://PORT"), " an adapter."),
      rows(chosen, "links", "link", "", (list, n, key) => [[bound("Link", list, n, { key })]]),
    ),
    h("small", "These are kept in ", h("code", file), ", which also has this page’s address."),
    h("div.bar.saving", outcome, h("button.main", "Save")),
  );
}

/** A list that can grow and shrink. `fieldsOf` gives an item's text fields, and its checkbox. */
function rows(chosen, name, thing, blank, fieldsOf) {
  const list = chosen[name];
  const element = h("div.stack");
  const adder = button(`Add a ${thing}`, () => {
    list.push(structuredClone(blank));
    redraw();
    element.querySelector("fieldset:last-of-type input").focus();
  });
  function redraw() {
    const groups = list.map((_, n) => {
      const [texts, check] = fieldsOf(list, n, `${name}.${n}`);
      const remove = button("Remove", () => {
        list.splice(n, 1);
        redraw();
        adder.focus();
      });
      return h("fieldset", { "aria-label": `${thing} ${n + 1}` }, h("div.fields", texts), h("div.bar", h("div.grow", check), remove));
    });
    fill(element, groups, h("div.bar", adder));
  }
  redraw();
  return element;
}

function diskFields(disks, n, key) {
  const of = (label, name, more) => bound(label, disks[n], name, { key: `${key}.${name}`, ...more });
  return [
    [of("Folder", "path", { placeholder: "~/Documents/Old Mac" }), of("Name on the Mac", "name", { placeholder: "The folder’s" })],
    of("Read-only: no Mac can change it", "read_only"),
  ];
}

function printerFields(printers, n, key) {
  const printer = printers[n];
  const of = (label, name, more) => bound(label, printer, name, { key: `${key}.${name}`, ...more });
  const kinds = ["LaserWriter", "ImageWriter"].map((type) => h("option", { selected: type === printer.type }, type));
  const kind = h("select", { oninput: () => (printer.type = kind.value) }, kinds);
  return [
    [
      field("Kind", kind, { key: `${key}.type` }),
      of("Name in the Chooser", "name", { placeholder: "The server’s" }),
      of("Folder for its PDFs", "path"),
      of("Also print on", "queue", { placeholder: "No real printer" }),
    ],
    of("Keep each job as it came, too", "keep"),
  ];
}
