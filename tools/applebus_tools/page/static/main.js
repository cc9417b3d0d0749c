// Shows the part that the address names, and tells it once a second how things stand.
//
// A part is a function of the address's query. It gives its `content`, and may give
// `update(state)`, `leave()`, and the `folder` that dropped files go to.

import { get } from "./api.js";
import { disks } from "./disks.js";
import { fill } from "./dom.js";
import { home } from "./home.js";
import { pico } from "./pico.js";
import { printing } from "./printing.js";
import { settings } from "./settings.js";
import { acceptDrops } from "./uploads.js";

const PARTS = new Map(Object.entries({ home, disks, printing, pico, settings }));
const main = document.querySelector("main");
let part, state;

function show() {
  const [wanted, query] = location.hash.slice(1).split("?");
  const name = PARTS.has(wanted) ? wanted : "home";
  for (const tab of document.querySelectorAll("header nav a")) {
    tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
    if (tab.ariaCurrent) document.title = `${tab.textContent} – applebus`;
  }
  for (const open of document.querySelectorAll("dialog")) open.close();
  part?.leave?.();
  part = PARTS.get(name)(Object.fromEntries(new URLSearchParams(query)));
  fill(main, part.content);
  if (state) part.update?.(state);
}

async function keepUp() {
  if (!document.hidden || !state) {
    const fresh = await get("state").catch(() => null);
    document.querySelector("#offline").hidden = Boolean(fresh);
    state = fresh ?? state;
    setTimeout(() => fresh && part.update?.(fresh));
  }
  setTimeout(keepUp, 1000);
}

function folderForDrops() {
  const disk = state?.disks.find((each) => each.name && !each.isLocked);
  return "folder" in part ? part.folder : disk && { server: "", path: disk.name };
}

addEventListener("hashchange", () => {
  show();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
acceptDrops(folderForDrops);
show();
keepUp();
