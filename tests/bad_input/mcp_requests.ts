import assert from "node:assert/strict";
import { ERAS, MODERN, until } from "../support/mcp.ts";
import { mutate, mutateJson, mutation } from "./mutation.ts";
import { forAll } from "./values.ts";
import { ORIGIN } from "./world.ts";

const CAPABILITIES = { elicitation: { form: {} }, sampling: {}, roots: { listChanged: true } };
const CLIENT = { name: "test", version: "1" };
const HELLO = { protocolVersion: "2025-03-26", capabilities: CAPABILITIES, clientInfo: CLIENT };
const GIVEN = { region: "north", size: "big", more: [1, { password: "x" }] };

/** The requests that reach a backend of this era. */
export function relayed(backend: string) {
  const argument = { name: "who", value: "a" };
  const template = { type: "ref/resource", uri: `${backend}://notes/{id}` };
  return [
    ["tools/call", { name: `${backend}_echo`, arguments: GIVEN }],
    ["tools/call", { name: `${backend}_buy`, arguments: GIVEN }],
    ["prompts/get", { name: `${backend}_greet`, arguments: { who: "a" } }],
    ["resources/read", { uri: `${backend}://notes/1` }],
    ["completion/complete", { ref: { type: "ref/prompt", name: `${backend}_greet` }, argument }],
    ["completion/complete", { ref: template, argument, context: { arguments: { a: "b" } } }],
  ];
}

export const LISTS = ["tools/list", "prompts/list", "resources/list", "resources/templates/list"];
const IN_BOTH = [
  ...ERAS.flatMap(relayed),
  ...LISTS.map((method) => [method, { cursor: "" }]),
  ["tools/call", { name: "legacy_send", arguments: GIVEN }],
];
const ONLY = {
  legacy: [
    ["initialize", HELLO],
    ["ping", {}],
    ["logging/setLevel", { level: "info" }],
    ["resources/subscribe", { uri: "legacy://note" }],
    ["resources/unsubscribe", { uri: "modern://note" }],
    ["notifications/initialized", {}],
    ["notifications/cancelled", { requestId: 7, reason: "late" }],
    ["notifications/roots/list_changed", {}],
  ],
  modern: [
    ["server/discover", {}],
    ["subscriptions/listen", {
      notifications: { toolsListChanged: true, resourceSubscriptions: ["legacy://note"] },
    }],
  ],
};

/** A valid request of an era. Nobody would answer a question, so it offers no capability. */
export function rpc(era, [method, params], headers, path = "/mcp") {
  const _meta = {
    progressToken: "p",
    ...era === "modern" && {
      "io.modelcontextprotocol/protocolVersion": MODERN,
      "io.modelcontextprotocol/clientCapabilities": {},
      "io.modelcontextprotocol/clientInfo": CLIENT,
      "io.modelcontextprotocol/logLevel": "info",
    },
  };
  const id = method.startsWith("notifications/") ? undefined : 1;
  const name = params.name ?? params.uri;
  return {
    method: "POST",
    url: ORIGIN + path,
    headers: {
      "accept": "application/json, text/event-stream",
      "content-type": "application/json",
      ...era === "modern" && { "mcp-protocol-version": MODERN, "mcp-method": method },
      ...era === "modern" && name && { "mcp-name": name },
      ...era === "modern" && params.arguments?.region && { "mcp-param-region": "north" },
      ...headers,
    },
    body: JSON.stringify({ jsonrpc: "2.0", id, method, params: { ...params, _meta } }),
  };
}

/** A header that repeats a changed name would have the request refused before it is dispatched. */
function withMatchingName(draft) {
  try {
    const { name, uri } = JSON.parse(draft.body).params;
    const encoded = `=?base64?${new TextEncoder().encode(name ?? uri).toBase64()}?=`;
    if (draft.headers["mcp-name"]) draft.headers = { ...draft.headers, "mcp-name": encoded };
  } catch { /* It is no request any more. */ }
  return draft;
}

/** Changes each field of each method, in both eras, on both listeners. */
export async function mutateMcp({ gateway, send, key, legacy, modern, watch }) {
  const bearer = { authorization: `Bearer ${key}` };
  async function attack(draft, handler, runs = 5) {
    const { status, text } = await send(draft, handler);
    if (status >= 300 || /"error":\{/.test(text)) watch.fault(`A valid request failed: ${text}`);
    await forAll(`${draft.body}`, runs, mutation, async (change) => {
      await send(mutate(draft, change), handler);
      if (!draft.body) return;
      await send(withMatchingName({ ...draft, body: mutateJson(draft.body, change) }), handler);
    });
  }

  for (const [handler, credential] of [[gateway.fetch, bearer], [gateway.local.fetch, {}]]) {
    const hello = rpc("legacy", ["initialize", { ...HELLO, capabilities: {} }], credential);
    const id = (await send(hello, handler)).headers.get("mcp-session-id");
    const inSession = { ...credential, "mcp-session-id": id };
    const runs = handler === gateway.fetch ? 4 : 1;
    for (const era of ERAS) {
      for (const request of [...IN_BOTH, ...ONLY[era]]) {
        await attack(rpc(era, request, era === "legacy" ? inSession : credential), handler, runs);
      }
    }
    const call = rpc("legacy", relayed("modern")[0], inSession);
    await attack(
      { ...call, body: `[${call.body},{"jsonrpc":"2.0","id":2,"method":"ping"}]` },
      handler,
    );
    await attack({ ...call, body: '{"jsonrpc":"2.0","id":"a.b","result":{"roots":[]}}' }, handler);
    await attack({ ...call, method: "GET", body: undefined }, handler);
    await attack({ ...call, method: "DELETE", body: undefined }, handler);
    for (const name of ["legacy_buy", "modern_echo", "legacy_purge"]) {
      const rest = rpc("legacy", ["", {}], credential, `/api/tools/${name}`);
      const draft = { ...rest, body: JSON.stringify(GIVEN) };
      await forAll(name, 10, mutation, (change) => send(mutate(draft, change), handler));
    }
  }

  const found = (request) => rpc("modern", request, bearer, "/mcp/found");
  const { tools } = JSON.parse((await send(found(["tools/list", {}]))).text).result;
  const sample = { query: "echo", limit: 3, name: "legacy_echo", arguments: GIVEN };
  for (const { name, inputSchema: { properties = {} } } of tools) {
    const given = Object.fromEntries(Object.keys(properties).map((key) => [key, sample[key]]));
    await attack(found(["tools/call", { name, arguments: given }]), gateway.fetch, 15);
  }

  for (const backend of [legacy, modern]) {
    const sent = new Set(
      backend.received("tools/call").map(({ params }) => JSON.stringify(params.arguments)),
    );
    assert.ok(sent.size > 2, "No changed arguments reached the backend");
    await until(() => backend.openRequests === backend.listeners.size);
  }
}
