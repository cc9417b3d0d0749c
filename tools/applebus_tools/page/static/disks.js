// Disks: the servers, one server's disks, and a folder. A place is {server, path}; ours is "".

import { get, link, post } from "./api.js";
import { ask, button, count, failure, fill, h, panel, region, sentence, waiting } from "./dom.js";
import { askForName, describeItem, itemIcon, saveItem, showItem } from "./item.js";
import { b, bound, empty, labelled, nameOf, pictureOf } from "./pieces.js";
import { options, upload } from "./uploads.js";

const ROWS_AT_ONCE = 100;
const LIVE_ITEMS = 500; // a folder of ours with no more than this is kept up to date
const byName = new Intl.Collator([], { numeric: true, sensitivity: "base" });

export function disks({ server = "", path }) {
  if (path) return folder({ server, path });
  return server ? oneServer(server) : allServers();
}

const tile = (place, ...label) => h("a.beside", { href: link("disks", place) }, labelled(...label));

function allServers() {
  const ours = region((shared) => {
    if (!shared.length) {
      return empty("disk", "No disk is shared", "Add a folder in ", h("a", { href: "#settings" }, "Settings"), ".");
    }
    const about = ({ path, isLocked }) => (path ?? "A disk image") + (isLocked ? " · read-only" : "");
    return h("div.tiles", shared.map((disk) => tile({ server: "", path: disk.name }, "disk", disk.name, about(disk))));
  });
  const others = region(({ servers, hasLooked }) => {
    if (!hasLooked) return waiting("Looking…");
    if (!servers.length) {
      return h("p.soft", "A Pico’s card shows here, and so does an old Mac once you start its File Sharing.");
    }
    const named = servers.map((each) => [nameOf(each, "AFPServer"), pictureOf(each)]);
    return h("div.tiles", named.map(([server, picture]) => tile({ server }, picture, server)));
  });
  return {
    content: [h("h1", "Disks"), panel("On this computer", ours), panel("Elsewhere on the network", others)],
    update({ disks: shared, neighbours, hasLooked }) {
      ours.show(shared.filter((disk) => disk.name));
      others.show({ servers: neighbours.filter((each) => nameOf(each, "AFPServer")), hasLooked });
    },
  };
}

function oneServer(server) {
  const body = h("div.stack");
  async function load() {
    fill(body, waiting(`Asking ${server}…`));
    try {
      const { disks: names, user } = await get("disks", { server });
      const tiles = names.map((path) => tile({ server, path }, "disk", path));
      const who = h("p.grow.soft", user ? ["You are logged in as ", b(user), "."] : "You are a guest.");
      fill(
        body,
        names.length ? h("div.tiles", tiles) : empty("disk", "No disk is offered to you", "A Mac’s owner sees them all."),
        h("div.bar", who, button("Log in…", async () => (await logIn({ server })) && load())),
      );
    } catch (error) {
      fill(body, trouble(error, { server }, load));
    }
  }
  load();
  return { content: [heading({ server }), panel("Disks", body)], folder: null };
}

function heading({ server, path }) {
  const names = path ? path.split(":") : [];
  const stops = [
    ["Disks", {}],
    ...(server ? [[server, { server }]] : []),
    ...names.map((name, depth) => [name, { server, path: names.slice(0, depth + 1).join(":") }]),
  ];
  const [title] = stops.pop();
  const trail = stops.map(([name, place]) => h("a", { href: link("disks", place) }, name));
  return h("div.grow", h("nav.trail", { "aria-label": "Folders above" }, trail), h("h1", title));
}

/** What went wrong, with the button that may mend it. */
function trouble(error, place, again) {
  if (!error.login) return h("div.inside.stack", failure(error), h("div.bar", button("Try again", again)));
  const disk = error.login === "disk" ? place.path.split(":")[0] : "";
  const enter = button("Log in…", async () => (await logIn(place, disk)) && again(), ".main");
  return h("div.empty", h("p", sentence(error.message)), enter);
}

function logIn({ server }, disk = "") {
  const login = { disk, user: "", password: "" };
  const content = [
    !disk && bound("Name", login, "user", { hint: "As in the Mac’s Sharing Setup. Leave it empty to be a guest." }),
    bound("Password", login, "password", { type: "password" }),
  ];
  return ask(`Log in to ${disk || server}`, content, "Log in", async () => {
    await post("login", { server }, login);
    await (disk ? get("folder", { server, path: disk }) : get("disks", { server }));
  });
}

function folder(place) {
  let items = [];
  let rowLimit = ROWS_AT_ONCE;
  let loading = 0; // the number of the load that counts
  let isSettled = false;
  let seconds = 0;

  const body = h("div.window");
  const status = h("p.soft", { role: "status" });
  const rows = region((shown) => shown.map((item) => row(place, item, load)), "tbody");
  const more = button("Show more", () => draw((rowLimit += ROWS_AT_ONCE)));
  const header = h("tr", h("th", "Name"), h("th.roomy", "Kind"), h("th.size", "Size"), h("th.roomy", "Changed"), h("td"));
  const table = h("table", h("thead", header), rows);
  const search = h("input", { type: "search", placeholder: "Find by name", "aria-label": "Find by name", oninput: draw });
  const picker = h("input", { type: "file", multiple: true, hidden: true, onchange: addPicked });
  const actions = h(
    "div.bar",
    { hidden: true },
    button("New folder", () => askForName("New folder", "", "folder", place).then(load)),
    button("Add files…", () => picker.click(), ".main"),
    picker,
  );
  const unpacking = bound("Unpack what I add, and give text a Mac’s line ends", options, "unpacks");
  const zip = button("Save all as a zip", () => saveItem(place).catch(load));
  const footer = h("div.bar", h("div.grow", status), more, zip);
  more.hidden = zip.hidden = search.hidden = unpacking.hidden = true;
  const atTheEnd = new IntersectionObserver(([seen]) => seen.isIntersecting && more.click(), { rootMargin: "400px" });
  atTheEnd.observe(more);

  function addPicked() {
    for (const file of picker.files) upload(file, place);
    picker.value = "";
  }

  function draw() {
    const wanted = search.value.toLowerCase();
    const found = items.filter((item) => item.name.toLowerCase().includes(wanted));
    rows.show(found.slice(0, rowLimit));
    more.hidden = found.length <= rowLimit;
    zip.hidden = !items.length;
    search.hidden = items.length < 15 && !wanted;
    if (found.length) {
      if (!table.isConnected) fill(body, table);
    } else if (wanted) {
      fill(body, empty("folder", "No name has that in it", "Try fewer letters."));
    } else {
      const advice = part.folder ? "Drop a download here, and it arrives unpacked." : "Nothing can be added to it.";
      fill(body, empty("folder", "This folder is empty", advice));
    }
  }

  async function load() {
    const number = ++loading;
    const found = new Map();
    isSettled = false;
    if (!table.isConnected && !body.querySelector(".empty h3")) fill(body, h("div.empty", waiting("Opening…")));
    try {
      for (let asked = get("folder", place); asked; ) {
        const page = await asked;
        if (number !== loading) return;
        asked = page.next && get("folder", { ...place, start: page.next }); // while this one is drawn
        for (const item of page.items) found.set(item.name, item);
        part.folder = page.isWritable ? place : null;
        actions.hidden = unpacking.hidden = !page.isWritable;
        const remarks = [
          count(found.size, "item") + (page.next ? " so far…" : ""),
          !page.isWritable && "read-only",
          page.isPrivate && "this login may not see all that is here",
        ];
        const told = remarks.filter(Boolean).join(" · ");
        const isRefresh = page.next && found.size <= items.length;
        if (!isRefresh && status.textContent !== told) status.textContent = told;
        if (!page.next || !items.length || (search.value && !isRefresh)) {
          items = [...found.values()].sort((one, other) => byName.compare(one.name, other.name));
          findPrograms(items);
          draw();
        }
      }
      isSettled = true;
    } catch (error) {
      if (number === loading) fill(body, trouble(error, place, load));
    }
  }

  const part = {
    content: [h("div.bar", heading(place), search, actions), h("div.stack", body, footer, unpacking)],
    folder: null,
    update() {
      if (isSettled && !place.server && items.length <= LIVE_ITEMS && ++seconds % 2) load();
    },
    leave() {
      loading++;
      atTheEnd.disconnect();
      removeEventListener("uploaded", load);
    },
  };
  addEventListener("uploaded", load);
  load();
  return part;
}

/** Tells each file of a program beside it that may have its icon. */
function findPrograms(items) {
  const creator = (item) => item.codes?.slice(4);
  const programs = new Map(items.filter((item) => item.hasBundle).map((item) => [creator(item), item.name]));
  for (const item of items) item.program = programs.get(creator(item));
}

function row(parent, item, reload) {
  const place = { ...parent, path: `${parent.path}:${item.name}` };
  const { kind, amount, changed } = describeItem(item);
  const open = async () => (await showItem(place, item)) && reload();
  const label = [
    itemIcon(place, item),
    h("span", item.name),
    item.isLocked && h("span.tag", "locked"),
    /\.unfinished-[0-9A-F]{6}$/.test(item.name) && h("span.tag", "unfinished"),
  ];
  return h(
    "tr",
    h("td", item.isFolder ? h("a.beside", { href: link("disks", place) }, label) : button(label, open, ".bare.beside")),
    h("td.roomy", kind),
    h("td.size", amount),
    h("td.roomy", changed),
    h("td", h("button.more", { onclick: open, "aria-label": `Actions for ${item.name}` }, "•••")),
  );
}
