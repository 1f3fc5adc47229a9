// Longer than the daemon waits for its database.
const patienceMS = 30000;

// request fetches a path of the daemon's, and throws an Error that a person can read.
export async function request(path, options = {}, timeoutMS = patienceMS) {
  let response, text;
  try {
    // The origin drops a name and password in the page's address, which fetch would refuse.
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
