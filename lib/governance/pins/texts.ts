import { UnavailableError } from "../../base/errors.ts";
import { changeParts, countParts, partOf, type Store, type Table } from "../../base/store/mod.ts";
import { digestOf } from "./definitions.ts";

// Unlike a blob, a text is found by its content. Instances that race, or begin again after a crash,
// write the same records, and so leave nothing behind in a table that never expires.

/** By backend, digest and number. */
const PARTS: Table<string> = { name: "pin_text", version: 1 };

export interface TextRef {
  readonly digest: string;
  readonly length: number;
}

/** `purpose` keeps equal texts apart that are deleted at different times. */
export async function writeText(
  store: Store,
  backend: string,
  { purpose, text }: { purpose: string; text: string },
): Promise<TextRef> {
  const ref = { digest: digestOf(`${purpose}\n${text}`), length: text.length };
  await changeParts(store, countParts(ref.length), (transaction, part) => {
    transaction.put(PARTS, [backend, ref.digest, part], { value: partOf(text, part) });
  });
  return ref;
}

/** `undefined` if any of it is gone. */
export async function findText(
  store: Store,
  backend: string,
  { digest, length }: TextRef,
): Promise<string | undefined> {
  const rows = store.scan(PARTS, { prefix: [backend, digest] });
  const text = (await Array.fromAsync(rows, ({ value }) => value)).join("");
  return text.length === length ? text : undefined;
}

/** A JSON text that is never deleted. */
export async function readJson<Value>(store: Store, backend: string, ref: TextRef): Promise<Value> {
  const text = await findText(store, backend, ref);
  if (text === undefined) throw new UnavailableError(`The pins of "${backend}" are incomplete`);
  return JSON.parse(text);
}

export function deleteText(store: Store, backend: string, ref: TextRef): Promise<void> {
  return changeParts(store, countParts(ref.length), (transaction, part) => {
    transaction.delete(PARTS, [backend, ref.digest, part]);
  });
}
