// Calls the controller's REST API.

const TOKEN_KEY = "nfvpear-token";
const READ_TIMEOUT_MS = 8000;

/** `status` is 0 when no answer came. */
export class ApiError extends Error {
  constructor(message, status, fields = []) {
    super(message);
    Object.assign(this, { status, fields });
  }
}

export const useToken = (token) => sessionStorage.setItem(TOKEN_KEY, token.trim());

export async function call(method, path, body, tolerated) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  let response, text;
  try {
    response = await fetch(path, {
      method,
      headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
      body: body && JSON.stringify(body),
      cache: "no-store",
      signal: method === "GET" ? AbortSignal.timeout(READ_TIMEOUT_MS) : null,
    });
    text = await response.text();
  } catch {
    const doubt = method === "GET" ? "" : " When it is back, its events say whether the change was made.";
    throw new ApiError(`The controller does not answer.${doubt}`, 0);
  }
  const data = response.headers.get("Content-Type")?.includes("json") && text ? JSON.parse(text) : null;
  if (response.ok || (response.status === tolerated && data && !data.detail)) return data;
  const cause = data?.detail ?? `The controller answered ${response.status} ${response.statusText}.`;
  throw new ApiError(cause, response.status, data?.fields);
}

export const read = (path, tolerated) => call("GET", path, undefined, tolerated);

export const chainPath = (id) => `v1/chains/${encodeURIComponent(id)}`;

export const drainPath = (name) => `v1/npops/${encodeURIComponent(name)}/drain`;

export const linkDrainPath = (ends) => `v1/links/${ends.map(encodeURIComponent).join("/")}/drain`;

export const migratePath = (id) => `v1/instances/${encodeURIComponent(id)}/migrate`;
