// Requests to the daemon, and the token that some of them need.

import { byId, show } from "./dom.js";

const TOKEN_KEY = "reachback-token";
const PATIENCE_MS = 15000;

export class Refused extends Error {}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`, {});
export const post = (path, body) => request(path, { method: "POST", body: JSON.stringify(body) });

async function request(path, options) {
  for (;;) {
    const token = localStorage.getItem(TOKEN_KEY);
    const response = await fetch(`api/${path}`, {
      ...options,
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const answer = await response.json();
    if (response.ok) return answer;
    if (response.status !== 401 || !(await askForToken(token))) throw new Refused(answer.error);
  }
}

let asking = null;

function askForToken(refusedToken) {
  asking ??= new Promise((resolve) => {
    const dialog = byId("token-dialog");
    const finish = (isGiven) => {
      asking = null;
      dialog.close();
      resolve(isGiven);
    };
    show(byId("token-error"), refusedToken && "That token was not accepted.");
    byId("token-form").onsubmit = (event) => {
      event.preventDefault();
      localStorage.setItem(TOKEN_KEY, byId("token").value.trim());
      byId("token").value = "";
      finish(true);
    };
    dialog.oncancel = byId("token-cancel").onclick = () => finish(false);
    dialog.showModal();
  });
  return asking;
}
