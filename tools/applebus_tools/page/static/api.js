// Talking to the server. A refusal is thrown as an Error, with the server's details on it.

export const address = (path, query = {}) => `/api/${path}?${new URLSearchParams(query)}`;

export async function request(path, query, options) {
  let response;
  try {
    response = await fetch(address(path, query), options);
  } catch {
    throw new Error("applebus is not answering.");
  }
  if (!response.ok) throw refusal(await response.text());
  return response;
}

export function refusal(text) {
  try {
    const { error, ...details } = JSON.parse(text);
    return Object.assign(new Error(error), details);
  } catch {
    return new Error(text || "applebus is not answering.");
  }
}

export const get = async (path, query) => (await request(path, query)).json();

export const post = async (path, query, body = {}) =>
  (await request(path, query, { method: "POST", body: JSON.stringify(body) })).json();

/** A link to a part of the page. */
export const link = (part, query) => `#${part}?${new URLSearchParams(query)}`;

export function download(href, name = "") {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}
