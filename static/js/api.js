/** An error response from the server or, with status 0, a failure to reach the server. */
export class ApiError extends Error {
  constructor(status, { error, message }) {
    super(message);
    Object.assign(this, { status, error });
  }
}

// Read the CSRF token from the cookie and not from the page, because signing in again in another tab changes
// it.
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
