// Asks the service. Paths are relative, so that the page works under a proxy's prefix.

const TOKEN = "lowrank-token";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export async function request(route, parameters = {}) {
  const response = await fetch(`v1/${route}?${new URLSearchParams(parameters)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    redirect: "manual",
    signal: AbortSignal.timeout(15_000),
  });
  if (response.type === "opaqueredirect") {
    throw new Refusal(307, "Another worker holds this. Open that worker's dashboard.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Refusal(response.status, problem.detail);
}

export const get = async (route, parameters) => (await request(route, parameters)).json();
