// Requests to svstk, and elements. Whatever a user wrote reaches the page as textContent alone.

const TOKEN = new URLSearchParams(location.search).get("token");
const $ = (id) => document.getElementById(id);

async function ask(path, options = {}) {
  const response = await fetch(`/api/${path}`, { ...options, headers: { "X-Token": TOKEN } }).catch(() => {
    throw new Error("svstk does not answer. Start svstk serve again; your corrections are kept.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

async function get(path) {
  return (await ask(path)).json();
}

async function post(path, body = {}) {
  return (await ask(path, { method: "POST", body: body instanceof FormData ? body : JSON.stringify(body) })).json();
}

function element(tag, properties = {}, pixels = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const [name, value] of Object.entries(pixels)) made.style.setProperty(name, `${value}px`);
  return made;
}
