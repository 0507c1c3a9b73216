import { isObject, type JsonObject, objectOf } from "../../base/json.ts";
import { readStdioEntry, type StdioEntry } from "./stdio_entry.ts";

/** A server that is reached by URL, still in its client's notation. */
export interface RemoteEntry {
  readonly url: string;
  /** Present for a REST API: its OpenAPI document. */
  readonly spec?: string;
  /** Absent where the client finds out by trying. */
  readonly transport?: "http" | "sse";
  readonly headers: Readonly<Record<string, string>>;
}

/** Reads a client's entry, or says why the gateway cannot use it. */
export function readEntry(settings: unknown): RemoteEntry | StdioEntry | string {
  if (!isObject(settings)) return "It is not an object in { }.";
  if (settings.disabled === true || settings.enabled === false) return "It is disabled there.";
  const url = settings.url ?? settings.serverUrl ?? settings.httpUrl;
  if (typeof url !== "string") {
    return "command" in settings
      ? throughMcpRemote(settings) ?? readStdioEntry(settings)
      : 'It has no "url" or "command".';
  }
  const type = String(settings.type ?? settings.transport).toLowerCase();
  const headers = Object.entries(objectOf(settings.headers))
    .filter(([, value]) => value !== null && value !== "" && typeof value !== "object")
    .map(([name, value]) => [name.trim(), String(value).trim()]);
  return {
    url: url.trim(),
    ...typeof settings.spec === "string" && { spec: settings.spec },
    transport: type === "sse" ? "sse" : undefined,
    headers: Object.fromEntries(headers),
  };
}

/** Claude Desktop's file can name a remote server only as arguments of `mcp-remote`. */
function throughMcpRemote({ command, args, env }: JsonObject): RemoteEntry | undefined {
  const own = objectOf(env);
  const words = [command, args].flat().filter((word) => typeof word === "string").map((word) =>
    word.replace(/\$\{(\w+)\}/g, (whole, name) => typeof own[name] === "string" ? own[name] : whole)
  );
  const at = words.findIndex((word) => /(^|[\\/])mcp-remote(@[\w.^~-]+)?$/.test(word));
  const url = words.slice(at + 1).find((word) => /^https?:\/\//.test(word));
  if (at === -1 || url === undefined) return undefined;
  const headers = words.filter((_, index) => words[index - 1] === "--header")
    .map((header) => /^([^:]+):(.*)$/s.exec(header)?.slice(1).map((part) => part.trim()))
    .filter((pair) => pair !== undefined);
  const transport = words.includes("sse-only") ? "sse" : undefined;
  return { url, transport, headers: Object.fromEntries(headers) };
}
