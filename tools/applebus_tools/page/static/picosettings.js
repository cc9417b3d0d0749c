// A form over a Pico's applebus.json. Only what the owner changes is sent, key by key.

import { failure, fill, h, sentence } from "./dom.js";
import { bound, showMistakes } from "./pieces.js";

export function picoSettings({ board, card, problem }, save) {
  const share = board.share ?? {};
  const before = {
    share: Boolean(board.share),
    "share.name": share.name ?? "",
    "share.card": Boolean(share.card),
    "share.printer": Boolean(share.printer),
    "share.read_only": Boolean(share.read_only),
    needsPassword: Boolean(share.password),
    "share.password": "",
    time: Boolean(board.time),
    mode: board.mode === "wifi",
    "wifi.ssid": board.wifi?.ssid ?? "",
    "wifi.password": "",
    "wifi.time_server": board.wifi?.time_server ?? "",
    utc_offset: String(board.utc_offset ?? ""),
    isAdapter: board.mode === "tashtalk",
    internet: Boolean(board.internet),
  };
  const now = { ...before };
  const of = (label, key, more) => bound(label, now, key, more);
  const secret = (label, key, old) => of(label, key, { type: "password", placeholder: old ? "As it is" : "" });
  const password = secret("Password", "share.password", share.password);
  const sharing = h(
    "div.stack.within",
    of("Name in the Chooser", "share.name", { placeholder: board.name ?? "" }),
    of("Share its microSD card", "share.card", { hint: "Without one, it shares a small folder of its own." }),
    of("Be a LaserWriter too", "share.printer"),
    of("Read-only: no Mac can change anything", "share.read_only"),
    of("Macs need a password", "needsPassword"),
    password,
  );
  const wifi = h(
    "div.stack.within",
    h("div.fields", of("Wi-Fi network", "wifi.ssid"), secret("Wi-Fi password", "wifi.password", board.wifi?.password)),
    h(
      "div.fields",
      of("Set its clock from", "wifi.time_server", { hint: "A time server, such as pool.ntp.org." }),
      of("Hours ahead of UTC", "utc_offset", { hint: "Such as -5 or 5.5." }),
    ),
    of("Let Macs reach the Internet", "internet"),
  );
  const outcome = h("div.grow");
  const form = h(
    "form.stack",
    problem && h("p.notice.bad", sentence(problem)),
    card && h("div.notice", "The applebus.json on its card overrides these:", h("pre", JSON.stringify(card, null, 2))),
    before.isAdapter && of("Be a TashTalk adapter, and nothing else", "isAdapter"),
    of("Be a file server", "share"),
    sharing,
    of("Tell Macs the time", "time"),
    of("Join Wi-Fi (a Pico W)", "mode"),
    wifi,
    h("details", h("summary", "Its whole applebus.json"), h("pre", JSON.stringify(board, null, 2))),
    h("div.bar", outcome, h("button.main", "Save to the Pico")),
  );
  form.oninput = () => {
    [sharing.hidden, password.hidden, wifi.hidden] = [!now.share, !now.needsPassword, !now.mode];
  };
  form.oninput();
  form.onsubmit = async (event) => {
    event.preventDefault();
    showMistakes(form, {});
    fill(outcome);
    try {
      if (now.share && now.needsPassword && !before.needsPassword && !now["share.password"]) {
        throw new Error('"share.password" is empty');
      }
      await save(changes(before, now));
    } catch (error) {
      const [, key, why] = error.message.match(/"([a-z_.]+)":? (.*)/) ?? [];
      if (!key || showMistakes(form, { [key]: why }).length) fill(outcome, failure(error));
    }
  };
  return form;
}

/** What is no number goes as it is, for the board to refuse. */
const hours = (text) => (text && Number.isFinite(Number(text)) ? Number(text) : text || null);

/** As the board joins them to its file: null removes a key. */
function changes(before, now) {
  const changed = { share: {}, wifi: {} };
  for (const key of Object.keys(now).filter((each) => now[each] !== before[each])) {
    const [outer, inner] = key.split(".");
    if (inner) changed[outer][inner] = now[key] || null;
    else if (key === "mode" || key === "isAdapter") changed.mode = now.mode ? "wifi" : null;
    else if (key === "utc_offset") changed[key] = hours(now[key].trim());
    else if (key === "time" || key === "internet") changed[key] = now[key] || null;
  }
  if (!now.needsPassword) changed.share.password = null;
  if (!now.share) changed.share = null;
  if (!now.mode) changed.wifi = before.mode ? null : undefined;
  if (!now.mode && before.internet) changed.internet = null;
  return changed;
}
