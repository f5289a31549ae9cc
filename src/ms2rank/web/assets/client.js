// Requests to the server's API. Addresses are relative, so that it also works behind a proxy.

/** The response, or else an error with the server's own message. */
export async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The server does not answer. Is `ms2rank serve` still running?");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.detail ?? `The server answered with status ${response.status}`);
}

export async function requestJson(path, options) {
  return (await request(path, options)).json();
}
