// Requests to the server's API. Addresses are relative, so that it also works behind a proxy.

const OF_PROXIES = [502, 503, 504]; // A proxy answers so while the server behind it is away.
const RETRY_MILLISECONDS = 1000;

/** An error with the server's own message and its `status`, which is 0 if the server did not answer. */
export function refusal(status, text = "") {
  if (!status || OF_PROXIES.includes(status)) {
    return Object.assign(new Error("The server does not answer. Is it still running?"), { status: 0 });
  }
  let detail = `The server answered with status ${status}`;
  try {
    detail = JSON.parse(text).detail ?? detail;
  } catch {} // A proxy's refusals are web pages.
  return Object.assign(new Error(detail), { status });
}

/** The response, or else a `refusal`. `json` becomes the body. */
export async function request(path, { json, ...options } = {}) {
  if (json) Object.assign(options, { body: JSON.stringify(json), headers: { "Content-Type": "application/json" } });
  const response = await fetch(`api/${path}`, options).catch(lost);
  if (response.ok) return response;
  throw refusal(response.status, await response.text().catch(lost));
}

export async function requestJson(path, options) {
  return (await request(path, options)).json().catch(lost);
}

export async function requestText(path) {
  return (await request(path)).text().catch(lost);
}

function lost() {
  throw refusal(0);
}

export function pause(milliseconds) {
  return new Promise((resume) => setTimeout(resume, milliseconds));
}

/** Repeat `attempt` while the server does not answer, for as long as `goesOn` says when it hears of that. */
export async function patiently(attempt, goesOn) {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (error.status !== 0 || !goesOn(tries)) throw error;
      await pause(RETRY_MILLISECONDS);
    }
  }
}

export function jobPath(id, more = "") {
  return `jobs/${encodeURIComponent(id)}${more && `/${more}`}`;
}
