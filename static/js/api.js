// The path of PARTKEEP_URL, if it has one. This file is served from under it.
const SITE_PATH = new URL(import.meta.url).pathname.replace(/\/static\/([0-9a-f]{12}\/)?js\/api\.js$/, "");

/** The URL of one of the site's paths. */
export const onSite = (path) => SITE_PATH + path;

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

// A page's requests act in the tenant that it shows, even after another tab has switched.
function tenantOfPage() {
  const { tenant } = document.documentElement.dataset;
  return tenant ? { "X-Tenant": tenant } : {};
}

/** `path` leaves out the site's own. */
export async function api(method, path, body) {
  let response;
  try {
    response = await fetch(onSite(path), {
      method,
      headers: { "Content-Type": body instanceof Blob ? "application/octet-stream" : "application/json", "X-CSRFToken": csrfToken(), ...tenantOfPage() },
      body: body instanceof Blob ? body : body && JSON.stringify(body),
      signal: AbortSignal.timeout(120_000),
    });
  } catch {
    throw new ApiError(0, { message: "The server can't be reached." });
  }
  const answer = await response.json().catch(() => ({ message: `The server answered ${response.status}.` }));
  if (!response.ok) throw new ApiError(response.status, answer);
  return answer;
}
