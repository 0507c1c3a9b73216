import * as fc from "fast-check";
import { asHeader, encoded, json, text } from "./values.ts";

/** A request, in a form that can be changed and sent again. */
export interface Draft {
  method: string;
  url: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

const HEADERS = `accept authorization content-type content-encoding cookie origin host forwarded
  x-forwarded-for sec-fetch-site mcp-session-id mcp-protocol-version mcp-method mcp-name
  mcp-param-region last-event-id traceparent tracestate baggage x-api-key user-agent
  access-control-request-headers`.split(/\s+/);

/** One change to one field. `part` and `field` pick among those that the request has. */
export const mutation = fc.record({
  part: fc.nat(9999),
  field: fc.nat(9999),
  how: fc.constantFrom("replace", "replace", "replace", "append", "cut", "drop", "repeat"),
  header: fc.constantFrom(...HEADERS),
  scheme: fc.constantFrom("", "", "Bearer ", "Basic ", "=?base64?", "for="),
  bytes: fc.uint8Array({ maxLength: 40 }),
  text,
  encoded,
  json,
});

function changed(old: string, value: string, { how, field }): string {
  if (how === "cut") return old.slice(0, field % (old.length + 1));
  return how === "append" ? old + value : value;
}

function mutatePairs(source: string, separator: string, change): string {
  const pairs = source.split(separator);
  const at = change.field % pairs.length;
  const [name, old = ""] = pairs[at].split("=");
  const pair = `${name}=${changed(old, change.encoded, change)}`;
  const replacement = { drop: [], repeat: [pairs[at], pair] }[change.how] ?? [pair];
  return pairs.toSpliced(at, 1, ...replacement).join(separator);
}

function membersOf(holder): [object, string][] {
  if (typeof holder !== "object" || holder === null) return [];
  return Object.keys(holder).flatMap((key) => [[holder, key], ...membersOf(holder[key])]);
}

/** Changes one member of a JSON text, at any depth. */
export function mutateJson(source: string, change): string {
  const root = { value: JSON.parse(source) };
  const members = membersOf(root);
  const [holder, key] = members[change.field % members.length];
  const old = holder[key];
  if (change.how === "drop") delete holder[key];
  else if (change.how === "repeat") holder[key] = [old, old];
  else if (change.how === "replace" || !old) holder[key] = "<hole>";
  else if (typeof old === "string") holder[key] = changed(old, change.text, change);
  else if (Array.isArray(old)) old.push("<hole>");
  else holder[key] = { ...old, [change.text]: "<hole>" };
  return JSON.stringify(root.value)?.replace('"<hole>"', () => change.json) ?? "";
}

function withHeader(draft: Draft, name: string, change): Draft {
  const { [name]: old = "", ...headers } = draft.headers;
  const value = changed(old, change.scheme + asHeader(change.text), change);
  return { ...draft, headers: change.how === "drop" ? headers : { ...headers, [name]: value } };
}

/** The request with one field of its path, query, cookies, headers or body changed. */
export function mutate(draft: Draft, change): Draft {
  const { headers, body } = draft;
  const [base, query] = draft.url.split("?");
  const names = Object.keys(headers);
  const ways = [
    () => withHeader(draft, change.header, change),
    () => withHeader(draft, names[change.field % names.length] ?? change.header, change),
  ];
  const often = (way) => ways.push(way, way, way, way, way, way);
  if (query) often(() => ({ ...draft, url: `${base}?${mutatePairs(query, "&", change)}` }));
  if (/\/.*\/.*\/.*\/./.test(base)) {
    const path = base.replace(/[^/]*$/, (last) => changed(last, change.encoded, change));
    ways.push(() => ({ ...draft, url: query ? `${path}?${query}` : path }));
  }
  if (headers.cookie) {
    const cookie = mutatePairs(headers.cookie, "; ", change);
    ways.push(() => ({ ...draft, headers: { ...headers, cookie } }));
  }
  if (typeof body === "string" && body !== "") {
    const isJson = headers["content-type"]?.includes("json");
    const edit = () => isJson ? mutateJson(body, change) : mutatePairs(body, "&", change);
    often(() => ({ ...draft, body: edit() }));
    ways.push(() => {
      const start = new TextEncoder().encode(body.slice(0, change.field % body.length));
      return { ...draft, body: new Uint8Array([...start, ...change.bytes]) };
    });
  }
  return ways[change.part % ways.length]();
}
