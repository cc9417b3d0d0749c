// One file or folder: its icon, what it is, and what can be done with it.

import { address, download, get, post, request } from "./api.js";
import { ask, button, count, dialog, failure, fill, h, size, waiting } from "./dom.js";
import { icon } from "./icons.js";
import { b, bound } from "./pieces.js";

const KINDS = [
  ["program", "Program", /^(APPL|APPC|APPD|appe|FNDR|dfil)/],
  ["program", "System file", /^(ZSYS|zsys|INIT|cdev|RDEV|PRER|PRES|shlb)/],
  ["text", "Text", /^(TEXT|ttro)/],
  ["text", "Document", /^(WORD|WDBN|W6BN|MW2D|CWWP|PDF )/],
  ["picture", "Picture", /^(PNTG|PICT|GIFf|JPEG|PNGf|TIFF|DRWG)/],
  ["archive", "Archive", /^(SIT|PACT|ZIP |Gzip|BINA)/],
  ["archive", "Disk image", /^(dImg|dimg|rohd|rodh)/],
  ["document", "Document", /^/],
];
const AFP_EPOCH = Date.UTC(2000, 0);
// The server's dates are local already, so they are shown with no further shift.
const DATES = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });
const MAX_ICONS = 2000;

export function describeItem(item) {
  const changed = DATES.format(AFP_EPOCH + 1000 * item.modified);
  if (item.isFolder) return { picture: "folder", kind: "Folder", amount: count(item.count, "item"), changed };
  const [picture, kind] = KINDS.find(([, , types]) => types.test(item.codes));
  return { picture, kind, amount: size(item.data + item.resources), changed };
}

const ownIcons = new Map(); // each a promise of a picture's address, or of nothing
let lastIcon = Promise.resolve(); // one is fetched at a time, which leaves room for the rest

export function itemIcon(place, item) {
  const usual = icon(describeItem(item).picture);
  if (item.isFolder && !item.hasOwnIcon) return usual;
  const { name, codes, program = "" } = item;
  const names = place.path.split(":");
  const key = JSON.stringify([place.server, item.hasOwnIcon ? [names, item.modified] : [names[0], codes, program]]);
  const query = { server: place.server, path: names.slice(0, -1).join(":"), name, program };
  if (!ownIcons.has(key) && ownIcons.size < MAX_ICONS) {
    lastIcon = lastIcon.then(fetchIcon.bind(null, query, key, location.hash));
    ownIcons.set(key, lastIcon);
  }
  ownIcons.get(key)?.then((src) => src && usual.replaceWith(h("img.icon", { src, alt: "" })));
  return usual;
}

async function fetchIcon(query, key, wantedAt) {
  try {
    if (location.hash !== wantedAt) throw new Error("its folder has been left");
    const png = await (await request("icon", query)).blob();
    return png.size && URL.createObjectURL(png);
  } catch {
    ownIcons.delete(key);
  }
}

/** Gives true if the folder that it is in may have changed. */
export async function showItem(place, item) {
  const { kind, amount, changed } = describeItem(item);
  const facts = {
    Kind: item.isFolder ? kind : `${kind} (type ${item.codes.slice(0, 4)}, creator ${item.codes.slice(4)})`,
    Size: item.resources ? `${amount}, with ${size(item.resources)} of resources` : amount,
    Changed: changed,
  };
  const next = await dialog(item.name, (close) => {
    const outcome = h("div.stack");
    const then = (label, act, classes) => button(label, () => close(act), classes);
    const save = (label, query) =>
      button(label, () => saveItem(place, query).then(close, (error) => fill(outcome, failure(error))));
    const list = h("dl", Object.entries(facts).map(([name, value]) => [h("dt", name), h("dd", value)]));
    return [
      h("div.beside.large", itemIcon(place, item), list),
      h(
        "div.bar",
        item.isDocument && then("Read", () => read(place, item), ".main"),
        item.isFolder ? save("Save as a zip") : save("Save with its forks", { forks: "" }),
        item.data && save("Save its data only"),
      ),
      !item.isFolder && h("small", "With its forks, it is a MacBinary file, which keeps all that a Mac needs."),
      outcome,
      h(
        "div.bar.end",
        then("Rename…", () => askForName("Rename", item.name, "rename", place)),
        then("Delete…", () => askToDelete(place, item), ".danger"),
        h("span.grow"),
        then("Close"),
      ),
    ];
  });
  await next?.();
  return Boolean(next);
}

export async function saveItem(place, query) {
  await get("save", { ...place, check: "" });
  download(address("save", { ...place, ...query }));
}

export function askForName(title, name, action, place) {
  const given = { name };
  const input = bound("Name", given, "name", { required: true, hint: "Up to 31 characters, with no colon." });
  input.querySelector("input").onfocus = (event) => event.target.select();
  return ask(title, input, name ? "Rename" : "Make it", () => post(action, place, given));
}

function askToDelete(place, item) {
  const contents = item.count ? `, and all that is in it (${count(item.count, "item")})` : "";
  const question = h("p", "Delete ", b(item.name), contents, "? It does not go to the Trash, and cannot be brought back.");
  return ask("Delete", question, "Delete for good", () => post("delete", place), { danger: true });
}

async function read(place, item) {
  let href;
  await dialog(item.name, (close) => {
    const view = h("div.stack", waiting("Making a modern copy…"));
    const save = h("a.button.main", { hidden: true }, "Save this copy");
    (async () => {
      try {
        const response = await request("document", place);
        const copy = await response.blob();
        save.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
        save.href = href = URL.createObjectURL(copy);
        save.hidden = false;
        fill(view, await viewer(copy, href, item.name));
      } catch (error) {
        fill(view, failure(error));
      }
    })();
    return [view, h("div.bar.end", button("Close", close), save)];
  });
  if (href) URL.revokeObjectURL(href);
}

async function viewer(copy, src, title) {
  if (copy.type === "text/plain") return h("pre.viewer", { tabIndex: 0 }, await copy.text());
  if (copy.type.startsWith("image/")) return h("img.viewer", { src, alt: title });
  if (copy.type === "application/pdf" && navigator.pdfViewerEnabled) return h("iframe.viewer", { src, title });
  return h("p", "This browser cannot show it here. Save it, and open it from there.");
}
