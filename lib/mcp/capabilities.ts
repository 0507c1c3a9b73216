import { isObject, type JsonObject } from "../base/json.ts";
import type { Invocation } from "./envelope.ts";
import { invalidParams } from "./errors.ts";

/** MCP Apps: the one extension that needs nothing from the gateway but reading `ui://` resources. */
export const APPS_EXTENSION = "io.modelcontextprotocol/ui";

const MAX_LENGTH = 8192;

/** A member that is an object, or `undefined`. Capabilities are declared by being objects. */
export function declared(holder: JsonObject | undefined, name: string): JsonObject | undefined {
  const member = holder?.[name];
  return isObject(member) ? member : undefined;
}

/**
 * What backends are told of a client's capabilities: nothing that the gateway cannot relay. The
 * tasks extension is added to the requests that use it.
 */
export function relayableCapabilities(capabilities: JsonObject): JsonObject {
  const { tasks: _tasks, extensions: _extensions, ...relayable } = capabilities;
  const apps = declared(declared(capabilities, "extensions"), APPS_EXTENSION);
  if (apps) relayable.extensions = { [APPS_EXTENSION]: apps };
  if (JSON.stringify(relayable).length > MAX_LENGTH) {
    throw invalidParams(`The client's capabilities are longer than ${MAX_LENGTH} characters`, 400);
  }
  return relayable;
}

const CAPABILITY_FOR: ReadonlyMap<string, string> = new Map([
  ["elicitation/create", "elicitation"],
  ["sampling/createMessage", "sampling"],
  ["roots/list", "roots"],
]);

/** Whether a method is one of those by which a server asks a client for input. */
export function isInputRequest(method: unknown): method is string {
  return CAPABILITY_FOR.has(method as string);
}

/** Whether a client can be asked anything at all. */
export function isInteractive(capabilities: JsonObject): boolean {
  return CAPABILITY_FOR.values().some((name) => declared(capabilities, name) !== undefined);
}

/** What a client would have to declare to be sent this request; `undefined` if it has. */
export function missingCapability(
  capabilities: JsonObject,
  { method, params }: Invocation,
): JsonObject | undefined {
  const name = CAPABILITY_FOR.get(method) ?? method;
  const capability = declared(capabilities, name);
  if (name !== "elicitation") return capability ? undefined : { [name]: {} };
  const mode = params.mode === "url" ? "url" : "form";
  // An elicitation capability that names no mode means form.
  const implied = mode === "form" && capability && !declared(capability, "url");
  return implied || declared(capability, mode) ? undefined : { elicitation: { [mode]: {} } };
}
