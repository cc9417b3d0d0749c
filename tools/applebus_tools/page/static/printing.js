// Printing: each job with its first page, its PDF, and why it failed.

import { get, post } from "./api.js";
import { ask, button, count, dialog, failure, fill, h, region, sentence, waiting, when } from "./dom.js";
import { icon } from "./icons.js";
import { b, bound, empty, labelled } from "./pieces.js";

const STATES = { arriving: "Arriving…", waiting: "Waiting to be made a PDF…", failed: "Failed. See why" };

export function printing() {
  const notices = region((missing) => missing && h("p.notice", "LaserWriter jobs have to wait. ", sentence(missing)));
  const picos = region((each) => each.map(collecting));
  const list = region(draw);
  let isAsking = false;
  return {
    content: [h("h1", "Printing"), notices, picos, list],
    async update({ parts, missing, collectable }) {
      picos.show(collectable);
      notices.show(missing.printing ?? "");
      if (isAsking) return;
      isAsking = true;
      const printers = parts.filter((part) => part.title.endsWith("Writer")).map((part) => [part.title, part.name]);
      list.show(await get("jobs").then((jobs) => ({ jobs, printers }), ({ message }) => ({ message })));
      isAsking = false;
    },
  };
}

function collecting({ name, isOnUsb, problem }) {
  const login = { name, password: "" };
  const outcome = h("div.stack", { role: "status" });
  async function collect() {
    const { made } = await post("collect", {}, login);
    fill(outcome, h("p.soft", made ? `Collected ${count(made, "job")}.` : "No job was waiting."));
  }
  async function onclick() {
    fill(outcome, waiting("Collecting…"));
    try {
      await collect();
    } catch (error) {
      fill(outcome, !error.needsPassword && failure(error));
      if (error.needsPassword) ask(`Log in to ${name}`, bound("Password", login, "password", { type: "password" }), "Collect", collect);
    }
  }
  const usual = isOnUsb ? "Its jobs are collected as they come." : "Jobs wait on this Pico until you collect them.";
  const top = h("div.beside", labelled("pico", name, problem ? sentence(problem) : usual), button("Collect now", onclick));
  return h("div.window.inside.stack", top, outcome);
}

function draw({ jobs, printers, message }) {
  if (message) return failure({ message });
  if (jobs.length) return h("ul.jobs", jobs.map(card));
  if (!printers.length) {
    return h("div.window", empty("printer", "There is no printer", "Add one in ", h("a", { href: "#settings" }, "Settings"), "."));
  }
  const [type, name] = printers[0];
  const advice = ["In the Mac’s Chooser, click ", b(type), ", then ", b(name), ". Whatever you print then becomes a PDF here."];
  return h("div.window", empty("printer", "Nothing has been printed yet", advice));
}

const addressOf = (what, job) => `/api/${what}/${job.folder}/${encodeURIComponent(job.pdf)}?${job.time}`;

function card(job) {
  const standIn = icon(job.state === "failed" ? "warning" : job.pdf ? "text" : "printer");
  const onerror = (event) => event.target.replaceWith(standIn);
  const picture = job.pdf ? h("img", { loading: "lazy", src: addressOf("first-page", job), alt: "", onerror }) : standIn;
  const label = [
    h("span.window.sheet.large", picture),
    h("strong", job.title),
    h("small", `${when(job.time)} · ${job.printer}`),
    job.state in STATES && h("small", STATES[job.state]),
  ];
  const isOver = ["done", "failed"].includes(job.state);
  return h(`li.${job.state}-job`, isOver ? button(label, () => open(job), ".bare") : label);
}

function open(job) {
  const src = addressOf("pdf", job);
  const why = (job.why || "The job was cut off.").split("\n");
  const pages = navigator.pdfViewerEnabled
    ? () => h("iframe.viewer", { src: `${src}#navpanes=0`, title: job.title })
    : () => h("img.viewer", { src: addressOf("first-page", job), alt: "Its first page" });
  dialog(job.title, (close) => [
    job.state === "failed" && [
      h("p.notice.bad", why.slice(0, 2).join("\n")),
      why.length > 2 && h("details", h("summary", "All that it said"), h("pre", job.why)),
      h("p", job.pdf && "Below are the pages before that. ", "Print it again from the Mac. What came is kept, as ", b(job.file), "."),
    ],
    job.pdf && pages(),
    h(
      "div.bar.end",
      button("Close", close),
      job.pdf && h("a.button", { href: src, download: job.pdf }, "Save"),
      job.pdf && h("a.button.main", { href: src, target: "_blank" }, "Open the PDF"),
    ),
  ]);
}
