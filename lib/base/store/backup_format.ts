import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { type JsonObject, objectOf } from "../json.ts";
import { headerOf, type RecordHeader } from "./record.ts";

// A backup is lines of JSON: a head, a line for each record, and an end that counts and hashes them.

const FORMAT = "mcp-edge-gateway backup";
const VERSION = 1;
/** KV's largest value in base64 and its largest key in JSON stay well below this. */
const MAX_LINE_LENGTH = 128 * 1024;

/** The table in which a restore notes how far it has come. No backup carries it. */
export const RESTORE_TABLE = "restore";

/** A backup cannot be restored as it stands. The message says why, and is public. */
export class BackupError extends Error {
  override readonly name = "BackupError";
}

/** A record as KV holds it. Its expiry is in its header, which the seal covers. */
export interface SealedRecord {
  readonly key: Deno.KvKey;
  readonly value: Uint8Array;
  readonly header: RecordHeader;
}

/** What the first and the last line say. */
export interface BackupSummary {
  readonly createdAt: number;
  readonly records: number;
  /** Of every line before the last. It finds damage; only the seals find forgery. */
  readonly sha256: string;
}

/** Gives `undefined` for an entry that the gateway cannot have written. */
export function asSealedRecord(key: unknown, value: unknown): SealedRecord | undefined {
  const isKey = Array.isArray(key) && typeof key[0] === "string" &&
    key.every((part) => typeof part === "string" || Number.isFinite(part));
  const header = headerOf(value);
  return isKey && header ? { key, value: value as Uint8Array, header } : undefined;
}

/** Gives the text of a backup, piece by piece. */
export class BackupEncoder {
  readonly #hash = createHash("sha256");
  #records = 0;

  head(createdAt: number): string {
    return this.#line({ format: FORMAT, version: VERSION, createdAt });
  }

  record({ key, value }: SealedRecord): string {
    this.#records++;
    return this.#line({ key, value: Buffer.from(value).toString("base64") });
  }

  end(): string {
    const sha256 = this.#hash.digest("hex");
    return JSON.stringify({ end: true, records: this.#records, sha256 }) + "\n";
  }

  #line(value: object): string {
    const line = JSON.stringify(value) + "\n";
    this.#hash.update(line);
    return line;
  }
}

/** Hands over each record in turn. Only when it returns is the file known to be whole. */
export async function readBackup(
  chunks: AsyncIterable<Uint8Array>,
  onRecord: (record: SealedRecord) => void | Promise<void>,
): Promise<BackupSummary> {
  const hash = createHash("sha256");
  let createdAt: number | undefined;
  let summary: BackupSummary | undefined;
  let records = 0;
  for await (const line of linesOf(chunks)) {
    if (summary) throw new BackupError("The backup goes on past its end marker");
    const fields = fieldsOf(line);
    if (createdAt === undefined) {
      createdAt = readHead(fields);
    } else if (!line.endsWith("\n")) {
      break;
    } else if (fields.end === true) {
      summary = { createdAt, records, sha256: hash.digest("hex") };
      if (fields.records === records && fields.sha256 === summary.sha256) continue;
      throw new BackupError("The backup is damaged: its count or its checksum does not match");
    } else {
      const bytes = typeof fields.value === "string" && Buffer.from(fields.value, "base64");
      // A copy, because KV would store the whole pool that a small Buffer is a view of.
      const record = asSealedRecord(fields.key, bytes && new Uint8Array(bytes));
      if (!record) throw new BackupError(`The backup is damaged at line ${records + 2}`);
      records++;
      await onRecord(record);
    }
    hash.update(line);
  }
  if (summary) return summary;
  throw new BackupError(`The backup is cut short: it has no end marker after ${records} records`);
}

function readHead({ format, version, createdAt }: JsonObject): number {
  if (format === FORMAT && version !== VERSION) {
    throw new BackupError(`The backup is not in format ${VERSION}. Use the release that made it`);
  }
  if (format === FORMAT && typeof createdAt === "number" && new Date(createdAt).getTime() >= 0) {
    return createdAt;
  }
  throw new BackupError("The file is not a backup of the gateway");
}

function fieldsOf(line: string): JsonObject {
  try {
    const value: unknown = JSON.parse(line);
    return objectOf(value);
  } catch {
    return {};
  }
}

/** Each line with its newline, which the last may lack. */
async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of chunks) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) yield `${line}\n`;
    if (rest.length > MAX_LINE_LENGTH) {
      throw new BackupError("The file is damaged or not a backup: a line is too long");
    }
  }
  if (rest !== "") yield rest;
}
