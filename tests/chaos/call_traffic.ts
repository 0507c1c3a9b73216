import { decide } from "../support/approvals.ts";
import type { Browser } from "../support/browser.ts";
import { MODERN } from "../support/mcp.ts";
import { BACKENDS, type Call, ENTRY_POINTS, type Tool } from "./history.ts";
import { type Grant, nameOf, verdictOf } from "./oauth_traffic.ts";
import type { ClusterHttp, Reply } from "./cluster_http.ts";

const LEGACY = "2025-11-25";

type Way = Partial<Pick<Call, "id" | "entryPoint" | "backend" | "instance">>;

/** Posts with a grant's access token, and records what became of the token and of the rate. */
async function use(
  http: ClusterHttp,
  grant: Grant,
  { path = "/mcp", headers = {}, body, instance },
) {
  const { access, person } = grant;
  const reply = await http.send(path, {
    method: "POST",
    body: JSON.stringify(body),
    headers: {
      "authorization": `Bearer ${access}`,
      "accept": "application/json, text/event-stream",
      "content-type": "application/json",
      ...headers,
    },
  }, instance);
  const { uses, permits } = http.world.history;
  const window = Number(reply.headers.get("x-ratelimit-reset")) * 1000;
  // Only a token that was accepted has a rate window.
  const verdict = window ? "accepted" : verdictOf(reply);
  uses.push({ ...reply.exchange, grant: grant.id, token: nameOf(access), verdict });
  if (window) permits.push({ person, window, admitted: !reply.text.includes('"rate_limited"') });
  return reply;
}

/** Every request has the same JSON-RPC id, so that replies could be confused. */
function rpc(method: string, params = {}) {
  return { jsonrpc: "2.0", id: 1, method, params };
}

function inSession(sessionId?: string) {
  return { "mcp-protocol-version": LEGACY, ...sessionId && { "mcp-session-id": sessionId } };
}

export function ping(
  http: ClusterHttp,
  grant: Grant,
  { instance, sessionId }: Way & Partial<Grant> = {},
) {
  return use(http, grant, { headers: inSession(sessionId), body: rpc("ping"), instance });
}

export async function openSession(http: ClusterHttp, grant: Grant) {
  const clientInfo = { name: "chaos", version: "1" };
  const body = rpc("initialize", { protocolVersion: LEGACY, capabilities: {}, clientInfo });
  const { headers } = await use(http, grant, { body, instance: undefined });
  grant.sessionId = headers.get("mcp-session-id") ?? grant.sessionId;
}

function requestAt(
  entryPoint: Call["entryPoint"],
  params: { name: string; arguments: object },
  grant: Grant,
) {
  if (entryPoint === "rest") return { path: `/api/tools/${params.name}`, body: params.arguments };
  if (entryPoint === "legacy") {
    return { headers: inSession(grant.sessionId), body: rpc("tools/call", params) };
  }
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": MODERN,
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  return {
    headers: {
      "mcp-protocol-version": MODERN,
      "mcp-method": "tools/call",
      "mcp-name": params.name,
    },
    body: rpc("tools/call", { ...params, _meta }),
  };
}

function outcomeOf({ json }: Reply): string {
  const { error, result = json } = json;
  if (error) return typeof error === "string" ? error : error.data?.error ?? "error";
  if (result.content === undefined) return "unknown";
  return result.isError ? "error" : "success";
}

/** Makes one call, by any way that `way` leaves open. It is never sent again. */
export async function call(
  http: ClusterHttp,
  grant: Grant,
  tool: Tool,
  way: Way = {},
): Promise<Call> {
  const { history, instanceOfCall } = http.world;
  const {
    id = `call-${instanceOfCall.size}`,
    entryPoint = http.random.pick(ENTRY_POINTS),
    backend = http.random.pick(BACKENDS),
    instance = http.anyInstance(),
  } = way;
  instanceOfCall.set(id, instance);
  const request = requestAt(entryPoint, { name: `${backend}_${tool}`, arguments: { id } }, grant);
  const reply = await use(http, grant, { ...request, instance });
  const seen = { outcome: outcomeOf(reply), text: reply.text };
  const made = { ...reply.exchange, id, person: grant.person, entryPoint, backend, tool, ...seen };
  history.calls.push(made);
  return made;
}

/** Asks for approval, gives it, and tries to use it four times. */
export async function raceApproval(http: ClusterHttp, grant: Grant, browser: Browser) {
  const { id, backend, text } = await call(http, grant, "approve");
  const link = text.match(/http:[^\s"]+\/approvals\/\w+/)?.[0];
  if (link === undefined) return;
  http.world.history.approvals.push({ call: id, link });
  await decide(browser, link).catch(() => {});
  await http.race((instance) => call(http, grant, "approve", { id, backend, instance }));
}
