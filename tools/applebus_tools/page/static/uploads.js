// Adding files: dropping them, and the tray that shows each on its way. One goes at a time.

import { address, link, refusal } from "./api.js";
import { button, fill, h, sentence, size } from "./dom.js";

const LINGER_MS = 15000; // a card that has nothing to warn of then goes

export const options = { unpacks: true };
const tray = document.querySelector("#tray");
let queue = Promise.resolve();
let unfinished = 0;

/** `folder()` gives the place that a drop would go to, if there is one. */
export function acceptDrops(folder) {
  const overlay = document.querySelector("#drop");
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    const place = folder();
    event.dataTransfer.dropEffect = place ? "copy" : "none";
    overlay.firstChild.textContent = place ? `Drop it into ${nameOf(place)}` : "Open a folder that you can change";
    overlay.hidden = false;
  });
  addEventListener("dragleave", (event) => (overlay.hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = true;
    const place = folder();
    for (const item of place ? event.dataTransfer.items : []) {
      if (item.webkitGetAsEntry()?.isDirectory) {
        new Card(item.getAsFile()).end("Not added", ["Make a zip of this folder, and drop that."]);
      } else if (item.kind === "file") {
        upload(item.getAsFile(), place);
      }
    }
  });
  addEventListener("beforeunload", (event) => unfinished && event.preventDefault());
}

const nameOf = (place) => place.path.split(":").at(-1);

export function upload(file, place, flags = options.unpacks ? {} : { plain: "" }) {
  const card = new Card(file);
  unfinished++;
  queue = queue.then(async () => {
    const query = { ...place, ...flags, name: file.name, modified: file.lastModified / 1000 };
    const result = card.isCancelled ? null : await send(file, query, card);
    unfinished--;
    dispatchEvent(new Event("uploaded"));
    if (!result) return;
    const { stage, made, notes, clashes } = result;
    const where = h("a", { href: link("disks", place) }, nameOf(place));
    const replace = () => {
      card.element.remove();
      upload(file, place, { ...flags, replace: "" });
    };
    if (stage === "done") card.end([`${made} is now in `, where], notes, { isWell: true });
    else {
      const extra = clashes && button("Replace", replace, ".danger");
      card.end(made ? ["Only some of it is in ", where] : "Not added", notes, { extra });
    }
  });
}

/** Gives the server's last line, or null if the owner cancels. fetch() has no progress for this. */
function send(file, query, card) {
  return new Promise((resolve) => {
    const transfer = (card.transfer = new XMLHttpRequest());
    const latest = () => JSON.parse(transfer.responseText.split("\n").at(-2) ?? "{}");
    transfer.upload.onprogress = ({ loaded }) => card.show("Sending", loaded, file.size);
    transfer.onprogress = () => {
      const { stage, done, size: total } = transfer.status === 200 ? latest() : {};
      if (stage === "unpacking") card.show("Unpacking…");
      if (stage === "copying") card.show("Copying", done, total);
    };
    transfer.onabort = () => resolve(null);
    transfer.onloadend = () => {
      const result = transfer.status === 200 ? latest() : {};
      if (["done", "failed"].includes(result.stage)) resolve(result);
      else resolve({ notes: [refusal(transfer.status === 200 ? "" : transfer.responseText).message] });
    };
    transfer.open("PUT", address("upload", query));
    transfer.send(file);
  });
}

class Card {
  constructor(file) {
    this.status = h("small", "Waiting its turn…");
    this.buttons = h("div.bar", button("Cancel", () => this.cancel()));
    this.bar = h("progress", { "aria-label": `Adding ${file.name}` });
    const top = h("div.beside", h("div.grow", h("strong", file.name), this.status), this.buttons);
    this.element = tray.appendChild(h("div.window.stack", top, this.bar));
  }

  show(doing, done, total) {
    this.status.ariaLive = "off";
    this.status.textContent = total ? `${doing} ${size(done)} of ${size(total)}` : doing;
    if (total) this.bar.value = done / total;
    else this.bar.removeAttribute("value");
  }

  cancel() {
    this.isCancelled = true;
    this.transfer?.abort();
    this.end("Cancelled", [], { isWell: true });
  }

  end(summary, notes, { isWell, extra } = {}) {
    this.status.ariaLive = "polite";
    fill(this.status, summary);
    fill(this.buttons, extra, button("OK", () => this.element.remove()));
    this.bar.replaceWith(...notes.map((note) => h(isWell ? "p.notice" : "p.notice.bad", sentence(note))));
    if (isWell && !notes.length) setTimeout(() => this.element.remove(), LINGER_MS);
  }
}
