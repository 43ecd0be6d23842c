/** A refusal from the server, or with status 0 a failure to reach it. */
export class ApiError extends Error {
  constructor(status, { error, message }) {
    super(message);
    Object.assign(this, { status, error });
  }
}

// The cookie and not the page's own token, because signing in again in another tab changes it.
export const csrfToken = () => document.cookie.match(/(?:^|; )csrftoken=([^;]*)/)?.[1] ?? "";

export async function api(method, path, body) {
  let response;
  try {
    response = await fetch(path, {
      method,
      headers: { "Content-Type": "application/json", "X-CSRFToken": csrfToken() },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(120_000),
    });
  } catch {
    throw new ApiError(0, { message: "The server can't be reached." });
  }
  const answer = await response.json().catch(() => ({ message: `The server answered ${response.status}.` }));
  if (!response.ok) throw new ApiError(response.status, answer);
  return answer;
}
