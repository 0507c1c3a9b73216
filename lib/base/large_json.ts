// Parsing a large result and writing it again costs far more than the rest of a call, and the
// gateway reads little of it. So its large values are only checked to be JSON, and are parsed when
// something reads them. What nothing has read travels on as the bytes that came.
import { Buffer } from "node:buffer";
import { areUtf8, type Chunks, cutAt, joined, latin1Of, sizeOf, textOf } from "./chunks.ts";
import { isObject, type JsonObject, parseJson } from "./json.ts";
import { findLargeValues } from "./json_scan.ts";

/** Below this, a value is cheaper to parse than to set aside. */
const LARGE_VALUE_BYTES = 32 * 1024;
/** Smaller chunks are joined, since each would cost a write of its own. */
const MIN_MEAN_CHUNK_BYTES = 4096;

/** On the outermost value. */
const HOLDS_LARGE = Symbol("holds a large value");
/** An object or array that was set aside gives its {@link Deferred} for this key. */
const DEFERRED = Symbol("deferred");

const TRAPS = [
  "defineProperty",
  "deleteProperty",
  "getOwnPropertyDescriptor",
  "has",
  "ownKeys",
  "preventExtensions",
  "set",
] as const;

/** Reads a string that was set aside. `spelling` is its JSON, with the quotes. */
type Getter = (() => string) & { spelling?: Chunks };

interface Deferred {
  /** Empty until it is first read. */
  readonly value: object;
  /** Its JSON, until it is first read. */
  spelling: Chunks | undefined;
}

/**
 * Parses JSON that has large values, and gives `undefined` for any other, and for what `parseJson`
 * may refuse. The large values read like any other.
 */
export function parseAroundLargeValues(received: Chunks, maxDepth: number): unknown {
  const size = sizeOf(received);
  if (size < LARGE_VALUE_BYTES) return undefined;
  const chunks = size < received.length * MIN_MEAN_CHUNK_BYTES ? [joined(received)] : received;
  const ranges = findLargeValues(chunks, { minBytes: LARGE_VALUE_BYTES, maxDepth });
  if (!ranges?.length || !areUtf8(chunks)) return undefined;
  // Unguessable, so that no string of the sender's can pass for a placeholder.
  const prefix = crypto.randomUUID();
  const spellings = new Map<string, Chunks>();
  const parts = cutAt(chunks, ranges.flatMap(({ start, end }) => [start, end]));
  const skeleton = parts.flatMap((part, index) => {
    if (index % 2 === 0) return part;
    spellings.set(prefix + index, part.filter((chunk) => chunk.length > 0));
    return Buffer.from(`"${prefix}${index}"`);
  });
  const value = parseJson(textOf(skeleton), maxDepth);
  // The whole is one large value, and its reader is about to look into it.
  if (typeof value === "string") return undefined;
  putBack(value, spellings);
  return Object.defineProperty(value, HOLDS_LARGE, { value: true });
}

/** Whether `value` came from `parseAroundLargeValues`, so that `stringifyInPieces` is worth using. */
export function hasLargeValues(value: object): boolean {
  return HOLDS_LARGE in value;
}

function isContainer(value: unknown): value is JsonObject {
  return Array.isArray(value) || isObject(value);
}

function putBack(holder: unknown, spellings: ReadonlyMap<string, Chunks>): void {
  if (!isContainer(holder)) return;
  for (const [key, member] of Object.entries(holder)) {
    const spelling = typeof member === "string" ? spellings.get(member) : undefined;
    const opening = spelling && String.fromCharCode(spelling[0][0]);
    if (spelling === undefined) putBack(member, spellings);
    else if (opening === '"') deferString(holder, key, spelling);
    else define(holder, key, deferContainer({ value: opening === "[" ? [] : {}, spelling }));
  }
}

/** Unlike an assignment, it takes `__proto__` for a key like any other. */
function define(holder: object, key: string, value: unknown): void {
  const descriptor = { value, writable: true, enumerable: true, configurable: true };
  Object.defineProperty(holder, key, descriptor);
}

/** A string cannot be changed, so its spelling stays true after it has been read. */
function deferString(holder: JsonObject, key: string, spelling: Chunks): void {
  let text: string | undefined;
  const get: Getter = () => text ??= JSON.parse(textOf(spelling)) as string;
  get.spelling = spelling;
  Object.defineProperty(holder, key, { get, set: (value) => define(holder, key, value) });
}

/**
 * The first look into an object or array drops its spelling. It is then written anew, so neither a
 * change nor a duplicate key can make what is sent differ from what was read.
 */
function deferContainer(deferred: Deferred): object {
  const { value } = deferred;

  function load(): void {
    if (deferred.spelling === undefined) return;
    const parsed = parseJson(textOf(deferred.spelling), Infinity) as JsonObject;
    if (Array.isArray(value)) { for (const item of Object.values(parsed)) value.push(item); }
    else for (const key of Object.keys(parsed)) define(value, key, parsed[key]);
    deferred.spelling = undefined;
    for (const trap of TRAPS) delete handler[trap];
  }

  const handler: ProxyHandler<object> = {
    get(_, key): unknown {
      if (key === DEFERRED) return deferred;
      load();
      return Reflect.get(value, key);
    },
  };
  for (const trap of TRAPS) {
    handler[trap] = (...operands: unknown[]) => {
      load();
      return Reflect.apply(Reflect[trap], undefined, operands);
    };
  }
  return new Proxy(value, handler);
}

function deferredOf(value: object): Deferred | undefined {
  return (value as { [DEFERRED]?: Deferred })[DEFERRED];
}

/**
 * Whether a key may occur in a value, at any depth. It parses nothing, so a search can be spared.
 * `key` is of lower-case ASCII letters.
 */
export function mayHaveKey(value: object, key: string): boolean {
  const spelling = deferredOf(value)?.spelling;
  if (spelling === undefined) return true;
  // The key as it is, or one of its letters as an escape.
  const signs = [`${key}"`, "\\u006", "\\u007"];
  const overlap = Math.max(...signs.map(({ length }) => length));
  let tail = "";
  return spelling.some((chunk) => {
    const text = latin1Of(chunk);
    const seam = tail + text.slice(0, overlap);
    tail = (tail + text.slice(-overlap)).slice(-overlap);
    return signs.some((sign) => text.includes(sign) || seam.includes(sign));
  });
}

/** A value's JSON in pieces, of which the values that are still set aside are their own bytes. */
export function stringifyInPieces(value: JsonObject): Chunks {
  const placeholder = crypto.randomUUID();
  const spellings: Chunks[] = [];

  function spellingOf(holder: JsonObject, key: string): Chunks | undefined {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key);
    const deferred = isContainer(descriptor?.value) ? deferredOf(descriptor.value) : undefined;
    if (deferred) return deferred.spelling ?? [Buffer.from(JSON.stringify(deferred.value))];
    return (descriptor?.get as Getter | undefined)?.spelling;
  }

  function withPlaceholders(holder: unknown): unknown {
    if (!isContainer(holder)) return holder;
    const memberOf = (key: string): unknown => {
      const spelling = spellingOf(holder, key);
      return spelling
        ? placeholder + (spellings.push(spelling) - 1)
        : withPlaceholders(holder[key]);
    };
    const keys = Object.keys(holder);
    return Array.isArray(holder)
      ? keys.map(memberOf)
      : Object.fromEntries(keys.map((key) => [key, memberOf(key)]));
  }

  return JSON.stringify(withPlaceholders(value)).split(new RegExp(`"${placeholder}(\\d+)"`))
    .flatMap((piece, index) => index % 2 === 0 ? Buffer.from(piece) : spellings[Number(piece)]);
}
