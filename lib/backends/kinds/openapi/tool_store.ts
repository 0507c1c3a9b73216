import { Buffer } from "node:buffer";
import { sha256 } from "../../../base/crypto/hash.ts";
import { parseJson } from "../../../base/json.ts";
import { type Blob, readBlob, writeBlob } from "../../../base/store/blobs.ts";
import type { Store } from "../../../base/store/mod.ts";
import type { Table } from "../../../base/store/table.ts";
import type { OperationTool } from "./operation.ts";

/** Escaping can double it, and a record holds 64 KiB. */
const MAX_INLINE_BYTES = 30_000;
/** KV takes 800 KiB in one commit. */
const BYTES_PER_COMMIT = 300_000;
const RECORD_OVERHEAD = 600;

/** Which document was converted last. It is written after all of that document's tools. */
export interface ConvertedDocument {
  /** Of the document's text. */
  readonly digest: string;
  readonly tools: number;
  /** A file's size and times when it had that digest. */
  readonly stamp?: string;
  readonly checkedAt: number;
  readonly expiresAt: number;
}

interface StoredTool {
  readonly digest: string;
  readonly position: number;
  /** As text, so that numbers keep their spelling. */
  readonly json: Blob;
}

const DOCUMENTS: Table<ConvertedDocument> = { name: "openapi_document", version: 1 };
const TOOLS: Table<StoredTool> = { name: "openapi_tool", version: 1 };

/** One backend's converted tools in KV, each of which can be read alone by its offered name. */
export class ToolStore {
  readonly #store: Store;
  readonly #id: string;

  /** `settings` is everything but the document's text that the tools and their names depend on. */
  constructor(store: Store, settings: unknown) {
    this.#store = store;
    this.#id = sha256(JSON.stringify(settings));
  }

  document(): Promise<ConvertedDocument | undefined> {
    return this.#store.get(DOCUMENTS, this.#id);
  }

  putDocument(value: ConvertedDocument): Promise<void> {
    return this.#store.put(DOCUMENTS, this.#id, { value, expiresAt: value.expiresAt });
  }

  /** Takes one round trip, or two for a very large tool. */
  async one(
    offeredAs: string,
  ): Promise<{ document: ConvertedDocument; tool: OperationTool } | undefined> {
    const [document, stored] = await Promise.all([
      this.document(),
      this.#store.get(TOOLS, [this.#id, sha256(offeredAs)]),
    ]);
    if (!document || stored?.digest !== document.digest) return undefined;
    const tool = await this.#toolOf(stored);
    return tool && { document, tool };
  }

  /** Gives `undefined` if any is missing, as when another instance is storing a newer document. */
  async all({ digest, tools: count }: ConvertedDocument): Promise<OperationTool[] | undefined> {
    const tools: OperationTool[] = [];
    let found = 0;
    for await (const { value } of this.#store.scan(TOOLS, { prefix: [this.#id] })) {
      const tool = value.digest === digest && await this.#toolOf(value);
      if (!tool) continue;
      tools[value.position] = tool;
      found++;
    }
    return found === count ? tools : undefined;
  }

  /** `offeredNames` is by the tools' own names. */
  async put(
    document: ConvertedDocument,
    tools: readonly OperationTool[],
    offeredNames: ReadonlyMap<string, string>,
  ): Promise<void> {
    const { digest, expiresAt } = document;
    let transaction = this.#store.transaction();
    let pending = 0;
    for (const [position, tool] of tools.entries()) {
      const text = JSON.stringify(tool);
      const bytes = Buffer.byteLength(text);
      const json = bytes <= MAX_INLINE_BYTES ? text : await writeBlob(this.#store, text, expiresAt);
      const name = tool.operation && offeredNames.get(tool.name);
      const value = { digest, position, json };
      transaction.put(TOOLS, [this.#id, name ? sha256(name) : position], { value, expiresAt });
      pending += Math.min(bytes, MAX_INLINE_BYTES) + RECORD_OVERHEAD;
      if (pending < BYTES_PER_COMMIT) continue;
      await transaction.commit();
      transaction = this.#store.transaction();
      pending = 0;
    }
    await transaction.put(DOCUMENTS, this.#id, { value: document, expiresAt }).commit();
  }

  async #toolOf({ json }: StoredTool): Promise<OperationTool | undefined> {
    const text = await readBlob(this.#store, json);
    return text === undefined ? undefined : parseJson(text, Infinity) as OperationTool;
  }
}
