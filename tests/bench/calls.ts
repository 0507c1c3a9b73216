import { Buffer } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { Connection, type Reply } from "./connection.ts";
import { LARGE_RESULTS, type LargeResult } from "./servers/payload.ts";

export const ERAS = ["modern", "legacy"] as const;
export type Era = typeof ERAS[number];

const VERSIONS = { modern: "2026-07-28", legacy: "2025-11-25" };
const CLIENT_INFO = { name: "bench", version: "1" };
const MODERN_META = {
  "io.modelcontextprotocol/protocolVersion": VERSIONS.modern,
  "io.modelcontextprotocol/clientInfo": CLIENT_INFO,
  "io.modelcontextprotocol/clientCapabilities": {},
};
const ASK_MS = 30_000;

/** One client of one server. */
export interface Caller {
  readonly port: number;
  readonly era: Era;
  /** The header lines that each of its requests has. */
  readonly headers: string;
}

/** Requests to repeat, and how to tell that a reply is the right one. */
export interface Workload {
  readonly port: number;
  /** How many requests have been made of it. Each has the next number for its id. */
  sent: number;
  request(id: number): string;
  isCorrect(reply: Reply, id: number): boolean;
}

export interface Message {
  readonly id?: number;
  readonly method: string;
  readonly params?: { name?: string; _meta?: object; [key: string]: unknown };
}

export function post({ era, headers }: Caller, { id, method, params = {} }: Message): string {
  if (era === "modern") {
    params._meta = params._meta ? { ...MODERN_META, ...params._meta } : MODERN_META;
    headers += `mcp-method: ${method}\r\n${params.name ? `mcp-name: ${params.name}\r\n` : ""}`;
  }
  const body = JSON.stringify({ jsonrpc: "2.0", id, method, params });
  return `POST /mcp HTTP/1.1\r\n${headers}content-type: application/json\r\n` +
    `content-length: ${body.length}\r\n\r\n${body}`;
}

export function toolCall(id: number, name: string, _meta?: object): Message {
  return { id, method: "tools/call", params: { name, arguments: { text: `call ${id}` }, _meta } };
}

/** One request on a connection of its own. */
export async function ask(port: number, request: string): Promise<Reply> {
  using connection = await Connection.open(port);
  const timer = setTimeout(() => connection[Symbol.dispose](), ASK_MS);
  return await connection.exchange(request).finally(() => clearTimeout(timer));
}

/** A caller that is ready to call: in the legacy era, one with a session. */
export async function connect(port: number, era: Era, token?: string): Promise<Caller> {
  const headers = `host: 127.0.0.1:${port}\r\naccept: application/json, text/event-stream\r\n` +
    `mcp-protocol-version: ${VERSIONS[era]}\r\n` +
    (token ? `authorization: Bearer ${token}\r\n` : "");
  const sessionless = { port, era, headers };
  if (era === "modern") return sessionless;
  const params = { protocolVersion: VERSIONS.legacy, capabilities: {}, clientInfo: CLIENT_INFO };
  const { head, body } = await ask(
    port,
    post(sessionless, { id: 0, method: "initialize", params }),
  );
  const session = /\r\nmcp-session-id: *(\S+)/i.exec(head)?.[1];
  if (!session) throw new Error(`No session was given:\n${head}\n${body}`);
  const caller = { port, era, headers: `${headers}mcp-session-id: ${session}\r\n` };
  await ask(port, post(caller, { method: "notifications/initialized" }));
  return caller;
}

/** The result, if the reply is a success with this id. It may be JSON or an event stream. */
export function resultOf({ status, body }: Pick<Reply, "status" | "body">, id: number) {
  if (status !== 200) return undefined;
  const text = body.toString().trim();
  const json = text[0] === "{" ? text : text.slice(text.lastIndexOf("\ndata:") + 1).slice(5);
  try {
    const message = JSON.parse(json);
    return message.id === id && !message.result?.isError ? message.result : undefined;
  } catch {
    return undefined;
  }
}

/** Calls that go round the callers and the tools. Each must get its own text back. */
export function echoes(callers: Caller[], tools: string[]): Workload {
  return {
    port: callers[0].port,
    sent: 0,
    request: (id) => post(callers[id % callers.length], toolCall(id, tools[id % tools.length])),
    isCorrect: (reply, id) => resultOf(reply, id)?.content?.[0]?.text === `call ${id}`,
  };
}

/** Calls with a 4 MiB result, which is compared as bytes: parsing it would hide a relay's cost. */
export function largeResults(caller: Caller, tool: string, kind: LargeResult): Workload {
  const { bulk, around } = LARGE_RESULTS[kind];
  const large = Buffer.from(bulk());
  return {
    ...echoes([caller], [tool]),
    isCorrect({ status, body }, id) {
      const start = body.indexOf(large.subarray(0, 32));
      const end = start + large.length;
      if (start < 0 || !large.equals(body.subarray(start, end))) return false;
      const rest = Buffer.from(`${body.subarray(0, start)}"@"${body.subarray(end)}`);
      const result = resultOf({ status, body: rest }, id);
      return Object.entries(around({ type: "text", text: `call ${id}` }))
        .every(([key, value]) => isDeepStrictEqual(result?.[key], value));
    },
  };
}

/** Lists that go round the callers. Each must name exactly these tools. */
export function lists(callers: Caller[], tools: string[]): Workload {
  const wanted = new Set(tools);
  return {
    port: callers[0].port,
    sent: 0,
    request: (id) => post(callers[id % callers.length], { id, method: "tools/list" }),
    isCorrect(reply, id) {
      const names = resultOf(reply, id)?.tools?.map(({ name }: { name: string }) => name) ?? [];
      return names.length === wanted.size && wanted.isSubsetOf(new Set(names));
    },
  };
}
