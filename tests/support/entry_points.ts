import { callThrough, ENTRY_POINTS } from "./governed.ts";
import { clientAt } from "./endpoints.ts";
import { messagesOf } from "./mcp.ts";

/** The `endpoints` that {@link EVERY_ENTRY_POINT} needs. Each of `tools` gets a new name at one. */
export function endpointsFor(backend: string, tools: string[]) {
  const overrides = tools.map((name) => [`${backend}.${name}`, { name: `new_${backend}_${name}` }]);
  return { search: { search: true }, renamed: { overrides: Object.fromEntries(overrides) } };
}

async function callAt(endpoint, era, gateway, token, params) {
  const response = await clientAt(gateway, endpoint, { era, token }).send("tools/call", params);
  const { result, error } = (await Array.fromAsync(messagesOf(response))).pop();
  return { refusal: error?.data?.error ?? error?.code, ok: !error, body: result ?? error };
}

/** Each way to call a tool, as `(gateway, token, name, args) => { ok, refusal, body }`. */
export const EVERY_ENTRY_POINT = Object.entries({
  ...Object.fromEntries(ENTRY_POINTS.map((one) => [one, (...rest) => callThrough(one, ...rest)])),
  search: (gateway, token, name, args = {}) =>
    callAt("search", "modern", gateway, token, {
      name: "call_tool",
      arguments: { name, arguments: args },
    }),
  renamed: (gateway, token, name, args = {}) =>
    callAt("renamed", "legacy", gateway, token, { name: `new_${name}`, arguments: args }),
});
