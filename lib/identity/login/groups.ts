import { isObject, type JsonObject } from "../../base/json.ts";
import type { Identity } from "../identity.ts";

/** The members that name a group that is sent as an object: Cloudflare Access's, then SCIM's. */
const NAMING_MEMBERS = ["name", "id", "email", "value", "display", "displayName"];
const LABELS = ["name", "display", "displayName"];
/** What a provider may put between groups that it sends as one text. */
const SEPARATORS = /[\s,;|]/;

/** The groups in a claim's value, and why they may not be all. */
export function readGroups(claim: unknown): Pick<Identity, "groups" | "groupsDoubt"> {
  const entries = [claim].flat().map(namesIn);
  const groups = entries.flatMap((names) => names ?? []).filter((name) => name !== "");
  if (entries.includes(undefined) || [claim].flat().some(mayNestGroups)) {
    return { groups, groupsDoubt: "unreadable" };
  }
  // It is not split: the name "a,admins" must not make its members admins.
  const mayBeList = typeof claim === "string" && (SEPARATORS.test(claim) || claim.startsWith("["));
  return mayBeList ? { groups, groupsDoubt: "joined" } : { groups };
}

/** `undefined` if the entry is in no known shape. */
function namesIn(entry: unknown): string[] | undefined {
  if (entry === null || entry === undefined) return [];
  if (isName(entry)) return [String(entry)];
  if (!isObject(entry)) return undefined;
  if (isKeyedByGroup(entry)) return Object.keys(entry).filter((key) => entry[key] !== false);
  const names = NAMING_MEMBERS.map((member) => entry[member]).filter(isName).map(String);
  return names.some((name) => name !== "") ? names : undefined;
}

/** Whether names may lie below an object's keys, as in Keycloak's `{"app": {"roles": […]}}`. */
function mayNestGroups(entry: unknown): boolean {
  if (!isObject(entry) || !isKeyedByGroup(entry)) return false;
  return Object.entries(entry).some(([key, details]) =>
    isObject(details) &&
    Object.entries(details).some(([member, value]) =>
      (typeof value === "object" && value !== null) ||
      (LABELS.includes(member) && value !== key)
    )
  );
}

/** Zitadel's roles are keys, each with the organizations that granted it. */
function isKeyedByGroup(entry: JsonObject): boolean {
  return Object.values(entry).every((value) => isObject(value) || typeof value === "boolean");
}

/** A larger number has lost digits in JSON. */
function isName(value: unknown): boolean {
  return typeof value === "string" || Number.isSafeInteger(value);
}
