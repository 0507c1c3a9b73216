import { holdsSecret } from "../../base/config/expand.ts";
import { formatPath } from "../../base/config/problems.ts";
import { isObject, type JsonObject, memberOf } from "../../base/json.ts";

export type Path = readonly (string | number)[];

/** One setting that differs. An absent side means that it is added or removed. */
export interface Change {
  readonly path: Path;
  readonly before?: unknown;
  readonly after?: unknown;
  /** Then `before` and `after` are the keys at `path`, in their order. */
  readonly isReordering?: boolean;
}

/** Where the first match wins, so that the order of keys has a meaning. */
export function isOrdered(path: Path): boolean {
  return path.length === 1
    ? ["mcpServers", "tiers", "tenants"].includes(String(path[0]))
    : path.length === 3 && path[0] === "mcpServers" && path[2] === "tools";
}

export function keysOf(...objects: JsonObject[]): string[] {
  return [...new Set(objects.flatMap((object) => Object.keys(object)))];
}

/** The keys that both objects have, in the order of the first. */
export function sharedKeys(first: JsonObject, second: JsonObject): string[] {
  return Object.keys(first).filter((key) => Object.hasOwn(second, key));
}

export function isSame(first: unknown, second: unknown, path: Path = [""]): boolean {
  return changesBetween(first, second, path).length === 0;
}

/** How two documents differ. A list counts as one setting. */
export function changesBetween(before: unknown, after: unknown, path: Path = []): Change[] {
  if (isObject(before) && isObject(after)) {
    const changes = keysOf(before, after).flatMap((key) =>
      changesBetween(memberOf(before, key), memberOf(after, key), [...path, key])
    );
    if (!isOrdered(path) || isSame(sharedKeys(before, after), sharedKeys(after, before))) {
      return changes;
    }
    const order = { before: Object.keys(before), after: Object.keys(after) };
    return [...changes, { path, ...order, isReordering: true }];
  }
  const isEqual = Array.isArray(before) && Array.isArray(after)
    ? before.length === after.length && before.every((item, at) => isSame(item, after[at]))
    : before === after;
  return isEqual ? [] : [{ path, before, after }];
}

/** A value that may be shown: a secret that is written out, and not referred to, is left out. */
export function withoutSecrets(value: unknown, path: Path = []): unknown {
  if (Array.isArray(value)) return value.map((item, at) => withoutSecrets(item, [...path, at]));
  if (isObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, withoutSecrets(member, [...path, key])]),
    );
  }
  const isShown = typeof value !== "string" || !holdsSecret(path) ||
    /^(\w{1,10} )?\$\{[^}]*\}$/.test(value);
  return isShown ? value : "[REDACTED:secret]";
}

/** A change as people see it. It holds no secret. */
export interface ShownChange {
  /** Such as `mcpServers.wiki.tools.search.risk`. */
  readonly setting: string;
  readonly kind: "added" | "removed" | "changed" | "reordered";
  readonly before?: unknown;
  readonly after?: unknown;
}

export function shownChanges(before: JsonObject, after: JsonObject): ShownChange[] {
  return changesBetween(before, after).map((change) => ({
    setting: formatPath(change.path),
    kind: kindOf(change),
    before: withoutSecrets(change.before, change.path),
    after: withoutSecrets(change.after, change.path),
  }));
}

/** Each side's JSON. Of a list such as `access`, the items that both have would hide the change. */
export function changedValues(
  { before, after }: ShownChange,
): Record<"removed" | "added", string[]> {
  function only(value: unknown, other: unknown): string[] {
    if (value === undefined) return [];
    const isList = Array.isArray(value) && value.length > 0 && value.every(isObject);
    if (!isList) return [JSON.stringify(value)];
    const kept = Array.isArray(other) ? other.map((item) => JSON.stringify(item)) : [];
    return value.map((item) => JSON.stringify(item)).filter((item) => !kept.includes(item));
  }
  return { removed: only(before, after), added: only(after, before) };
}

function kindOf({ before, after, isReordering }: Change): ShownChange["kind"] {
  if (isReordering) return "reordered";
  return before === undefined ? "added" : after === undefined ? "removed" : "changed";
}

const MAX_SUMMARY_SETTINGS = 5;

/** One line, for the history and the audit log. */
export function summaryOf(changes: readonly ShownChange[]): string {
  const named = changes.slice(0, MAX_SUMMARY_SETTINGS)
    .map(({ setting, kind }) => `${kind} ${setting.slice(0, 120)}`);
  const more = changes.length - named.length;
  return [...named, ...more > 0 ? [`${more} more`] : []].join(", ") || "no live setting changed";
}
