import { formatPath } from "../../base/config/problems.ts";
import { isObject, type JsonObject, memberOf } from "../../base/json.ts";
import { isOrdered, isSame, keysOf, type Path, sharedKeys } from "./changes.ts";
import { addressDigest } from "./destinations.ts";

/** The three sides of a merge: a document, and two independent edits of it. */
interface Versions<Value = unknown> {
  readonly base: Value;
  readonly file: Value;
  readonly live: Value;
}

export interface Merged {
  readonly document: JsonObject;
  /** The settings that both changed in different ways. `document` has the live value there. */
  readonly conflicts: readonly string[];
}

/** Combines what a file changed with what live revisions changed. */
export function mergeDocuments(documents: Versions<JsonObject>): Merged {
  const conflicts: string[] = [];

  function merge(versions: Versions, path: Path): unknown {
    const { base, file, live } = versions;
    if (isSame(base, live, path)) return file;
    if (isSame(base, file, path) || isSame(file, live, path)) return live;
    const isSection = path.length === 1;
    let merged: unknown;
    if (isSection && path[0] === "access") merged = mergeRules({ base: base ?? [], file, live });
    else if (isObject(file) && isObject(live)) {
      // If both sides added an entry under one name, that is a conflict, and they are not combined.
      const common = base ?? (isSection || path.at(-1) === "tools" ? {} : undefined);
      if (isObject(common)) merged = mergeObjects({ base: common, file, live }, path);
    }
    if (merged === undefined) conflicts.push(formatPath(path));
    return merged ?? live;
  }

  function mergeObjects(versions: Versions<JsonObject>, path: Path): JsonObject | undefined {
    const { base, file, live } = versions;
    // Otherwise a secret that one side added could go to an address that only the other has seen.
    const isBackend = path.length === 2 && path[0] === "mcpServers";
    if (isBackend && addressDigest(file) !== addressDigest(live) && addsSecrets(versions)) return;
    const keys = isOrdered(path) ? mergeOrder(versions) : keysOf(file, live);
    const members = keys?.map((key) => {
      const [inBase, inFile, inLive] = [base, file, live].map((one) => memberOf(one, key));
      return [key, merge({ base: inBase, file: inFile, live: inLive }, [...path, key])];
    });
    return members && Object.fromEntries(members.filter(([, value]) => value !== undefined));
  }

  return { document: merge(documents, []) as JsonObject, conflicts };
}

/** Whether the side that kept the addresses changed anything that is sent there. */
function addsSecrets({ base, file, live }: Versions<JsonObject>): boolean {
  const kept = addressDigest(base) === addressDigest(file) ? file : live;
  const sent = ({ tools, pin: _pin, prefix: _prefix, ...connection }: JsonObject): unknown => [
    connection,
    JSON.stringify(tools ?? {}).match(/\$\{[^}]*\}/g),
  ];
  return !isSame(sent(base), sent(kept));
}

/** The order of the side that moved keys. The other side's new keys keep their place before a key. */
function mergeOrder({ base, file, live }: Versions<JsonObject>): string[] | undefined {
  const hasMoved = (one: JsonObject, from: JsonObject): boolean =>
    !isSame(sharedKeys(from, one), sharedKeys(one, from));
  if (hasMoved(file, base) && hasMoved(live, base) && hasMoved(file, live)) return undefined;
  const [keys, others] = (hasMoved(live, base) ? [live, file] : [file, live]).map(Object.keys);
  for (const [at, key] of others.entries()) {
    if (keys.includes(key)) continue;
    const next = others.slice(at + 1).find((later) => keys.includes(later));
    keys.splice(next === undefined ? keys.length : keys.indexOf(next), 0, key);
  }
  return keys;
}

/** Access rules have no order. Where both sides replaced one rule, keeping both could grant more. */
function mergeRules({ base, file, live }: Versions): unknown[] | undefined {
  if (!Array.isArray(base) || !Array.isArray(file) || !Array.isArray(live)) return undefined;
  const without = (rules: unknown[], others: unknown[]): unknown[] =>
    rules.filter((rule) => !others.some((other) => isSame(rule, other)));
  const [addedByFile, addedLive] = [without(file, base), without(live, base)];
  const isRemovedByBoth = without(without(base, file), live).length > 0;
  if (isRemovedByBoth && without(addedByFile, live).length + without(addedLive, file).length > 0) {
    return undefined;
  }
  return [...without(file, without(base, live)), ...without(addedLive, file)];
}
