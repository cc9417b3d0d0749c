// Building the page. Text only ever becomes a text node, so no name can turn into markup.

/** `h("p.soft", {hidden: true}, "text", child)`. The properties are optional. */
export function h(tag, ...rest) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.classList.add(...classes);
  if (rest[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(rest.shift())) {
      if (key.includes("-") || key === "role") element.setAttribute(key, value);
      else element[key] = value;
    }
  }
  return fill(element, rest);
}

/** Replaces its children. Those that are false or empty are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** An element that `show(value)` redraws only if the value has changed, so that focus stays. */
export function region(draw, tag = "div.stack") {
  const element = h(tag);
  let shown;
  element.show = (value) => {
    const key = JSON.stringify(value);
    if (key !== shown) fill(element, draw(value));
    shown = key;
  };
  return element;
}

export const panel = (title, ...children) =>
  h("section.window", { "aria-label": title }, h("h2.title", title), h("div.inside.stack", children));

export const button = (label, onclick, classes = "") =>
  h(`button${classes}`, { type: "button", onclick }, label);

export const waiting = (text) => h("p.waiting", { role: "status" }, text);

export const failure = (error) => h("p.notice.bad", { role: "alert" }, sentence(error.message));

/** One of the server's messages, which may start small and put a command in `backticks`. */
export function sentence(text) {
  const whole = text.replace(/^[a-z](?=[a-z]*[ ,;])/, (first) => first.toUpperCase());
  const parts = (/[.?!]$/.test(whole) ? whole : `${whole}.`).split("`");
  return parts.map((part, index) => (index % 2 ? h("code", part) : part));
}

/** A modal window. `draw` is given the function that closes it, with any result. */
export function dialog(title, draw) {
  return new Promise((resolve) => {
    let result;
    const element = h("dialog", { "aria-label": title });
    const close = (value) => {
      result = value;
      element.close();
    };
    element.onclose = () => {
      element.remove();
      resolve(result);
    };
    fill(element, h("h2.title", title), h("div.inside.stack", draw(close)));
    document.body.append(element);
    element.showModal();
  });
}

/** Gives true once the owner has agreed and `act` has ended well. Its error is shown in place. */
export function ask(title, content, label, act = () => {}, { danger = false } = {}) {
  return dialog(title, (close) => {
    const outcome = h("div.stack");
    const agree = h(danger ? "button.main.danger" : "button.main", label);
    const onsubmit = async (event) => {
      event.preventDefault();
      agree.disabled = true;
      fill(outcome, waiting("One moment…"));
      try {
        await act();
        close(true);
      } catch (error) {
        fill(outcome, failure(error));
        agree.disabled = false;
      }
    };
    const buttons = h("div.bar.end", button("Cancel", () => close(false)), agree);
    return h("form.stack", { onsubmit }, content, outcome, buttons);
  });
}

export const count = (number, thing) => `${number.toLocaleString()} ${thing}${number === 1 ? "" : "s"}`;

export function size(bytes) {
  if (bytes < 1024) return count(bytes, "byte");
  if (bytes < 1024 ** 2) return `${Math.round(bytes / 1024).toLocaleString()} KB`;
  return `${(bytes / 1024 ** 2).toLocaleString([], { maximumFractionDigits: 1 })} MB`;
}

/** From seconds since 1970: the time, with the day unless that is today. */
export function when(seconds) {
  const date = new Date(seconds * 1000);
  const day = date.toDateString() === new Date().toDateString() ? {} : { dateStyle: "medium" };
  return date.toLocaleString([], { ...day, timeStyle: "short" });
}
