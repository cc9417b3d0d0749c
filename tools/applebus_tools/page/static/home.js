// Home: whether it works, what to click on the Mac, who is there, and what has happened.

import { link } from "./api.js";
import { h, panel, region, sentence, when } from "./dom.js";
import { icon } from "./icons.js";
import { b, labelled, pictureOf, steps } from "./pieces.js";

const OFFERS = new Map([
  ["AFPServer", "shares files"],
  ["LaserWriter", "LaserWriter"],
  ["ImageWriter", "ImageWriter"],
  ["TimeLord", "tells the time"],
  ["IPGATEWAY", "Internet gateway"],
]);
const UNREMARKABLE = ["Workstation", "Macintosh", "PPCToolBox", "AppleBus Node", "Multi-User DataBase"];

export function home() {
  const verdict = region(drawVerdict);
  const advice = region(drawAdvice);
  const macs = region(drawMacs);
  const others = region(drawNeighbours);
  const running = region(drawRunning, "ul.list.running");
  const log = region(drawLog, "ol.list.log");
  log.tabIndex = 0;
  return {
    content: [
      verdict,
      h(
        "div.columns",
        panel("On the Mac", advice),
        h("div.stack.wide", panel("Connected", macs), panel("Also on the network", others)),
      ),
      panel("Lately", log),
      panel("Running here", running),
    ],
    update({ events, macs: connected, neighbours, hasLooked, ...state }) {
      verdict.show(state);
      advice.show(state);
      running.show(state);
      macs.show(connected);
      others.show({ neighbours, hasLooked });
      log.show(events);
    },
  };
}

function drawVerdict(state) {
  const { name, links, parts, disks, missing, isChanging } = state;
  const isReachable = links.some((each) => each.isUp);
  const problems = [
    ...parts.filter((part) => part.problem).map((part) => `${part.title} is off: ${part.problem}`),
    ...disks.filter((disk) => disk.problem).map((disk) => `The folder ${disk.path} is not shared: ${disk.problem}`),
  ];
  const isStarting = parts.some((part) => !part.isOn && !part.problem);
  let headline = `${name} is ready for your Macs`;
  if (isChanging) headline = "Changing the settings…";
  else if (isStarting) headline = "Starting…";
  else if (!isReachable) headline = "No Mac can reach this computer yet";
  else if (problems.length) headline = `${name} needs your attention`;
  const isWell = isStarting || (isReachable && !problems.length);
  const toSettings = h("a", { href: "#settings" }, "Settings");
  return [
    h("div.beside.large", icon(isWell ? "disk" : "warning"), h("div", h("h1", headline), whoCanWrite(state))),
    !isReachable && !isStarting && h("p.notice.bad", "Connect it to a network, or plug in a Pico. It joins either by itself."),
    problems.map((text) => h("p.notice.bad", sentence(text), " See ", toSettings.cloneNode(true), ".")),
    links.map(({ title, problem }) => problem && h("p.notice", sentence(`${title} is not connected: ${problem}`))),
    missing.printing && h("p.notice", "LaserWriter jobs have to wait. ", sentence(missing.printing)),
    missing.unpacking && h("p.notice", "A StuffIt archive cannot be unpacked. ", sentence(missing.unpacking)),
  ];
}

function whoCanWrite({ disks, hasPassword }) {
  const shared = disks.filter((disk) => disk.name);
  if (!shared.length) return h("p.soft", "No disk is shared just now.");
  const can = shared.some((disk) => !disk.isLocked)
    ? "read, change and delete the shared files. "
    : "read the shared files, and no one can change them. ";
  if (hasPassword) return h("p.soft", "Those who know the password can ", can);
  return h("p.soft", b("Anyone on the network"), " can ", can, h("a", { href: "#settings" }, "Set a password"));
}

function drawAdvice({ name, hasPassword, disks, parts }) {
  const disk = disks.find((each) => each.name);
  const writable = disks.find((each) => each.name && !each.isLocked);
  const printer = parts.find((part) => part.title.endsWith("Writer"));
  return [
    steps(
      ["Open the ", b("Chooser"), " from the Apple menu, and make AppleTalk active."],
      ["Click ", b("AppleShare"), ", then ", b(name), ", then ", b("OK"), "."],
      [
        hasPassword ? "Give any name with the password" : ["Connect as a ", b("Guest")],
        disk && [", and choose ", b(disk.name)],
        ".",
      ],
    ),
    printer && h("p", "To print, click ", b(printer.title), " in the Chooser, then ", b(printer.name), "."),
    writable &&
      h(
        "p",
        "To give the Mac a download, drop it on this page. It arrives in ",
        h("a", { href: link("disks", { server: "", path: writable.name }) }, writable.name),
        ", unpacked.",
      ),
  ];
}

function drawRunning({ links, parts }) {
  const row = (title, detail, isOn, problem) =>
    h(
      "li.beside",
      h(problem ? "span.light.bad" : isOn ? "span.light.on" : "span.light"),
      h("span.grow", title, h("small", problem ? "Off" : detail)),
    );
  return [
    links.map(({ title, place, isUp, problem }) => row(title, place || "For emulated Macs, AirTalk and a Pico W", isUp, problem)),
    parts.map(({ title, detail, isOn, problem }) => row(title, detail, isOn, problem)),
  ];
}

function drawMacs(macs) {
  if (!macs.length) return h("p.soft", "No Mac is connected. One shows here as soon as it logs in.");
  const using = (disks) => (disks.length ? `Using ${disks.join(", ")}` : "Choosing a disk");
  return h("ul.list", macs.map(({ who, disks }) => h("li.beside", labelled("computer", who, using(disks)))));
}

function drawNeighbours({ neighbours, hasLooked }) {
  if (!hasLooked) return h("p.soft", "Looking…");
  if (!neighbours.length) {
    return h("p.soft", "Nothing else answers. That is usual: a Mac with System 6 may keep its name to itself.");
  }
  return h(
    "ul.list",
    neighbours.map((each) => {
      const types = each.names.map(([type]) => type.trim()).filter((type) => !UNREMARKABLE.includes(type));
      const offers = [...new Set(types.map((type) => OFFERS.get(type) ?? type)), `address ${each.address}`];
      return h("li.beside", labelled(pictureOf(each), each.name || "A Mac with no name", offers.join(" · ")));
    }),
  );
}

function drawLog(events) {
  if (!events.length) return h("li.soft", "Nothing has happened yet.");
  return events.map(({ time, kind, text }) => h("li", h("time", when(time)), h(`span.${kind}`, text)));
}
