// This is longer than the daemon waits for its database, so that the daemon's own error is shown.
const defaultTimeoutMS = 30000;

// request fetches a path of the daemon's, and throws an Error that a person can read.
export async function request(path, options = {}, timeoutMS = defaultTimeoutMS) {
  let response, text;
  try {
    // A relative URL would inherit any name and password in the page's address, and fetch refuses those.
    response = await fetch(location.origin + path, { ...options, signal: AbortSignal.timeout(timeoutMS) });
    text = await response.text();
  } catch {
    throw new Error("the daemon does not answer");
  }
  if (response.ok) return text;
  if (response.status === 401) throw new Error("you are no longer signed in: reload the page");
  const isJSON = response.headers.get("Content-Type")?.startsWith("application/json");
  throw new Error(isJSON ? JSON.parse(text).error : `the daemon answers with error ${response.status}`);
}

export async function call(method, path, body) {
  const text = await request("/api/v1" + path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
  return text ? JSON.parse(text) : undefined;
}
