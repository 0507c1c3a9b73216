import { hasUnknownGroups, type Identity } from "../../identity/identity.ts";

/**
 * Groups travel twice: in their own header and in the token. At this size each header stays within
 * the 8 KiB that nginx and Apache allow a line, and all of them within Node's 16 KiB.
 */
export const MAX_GROUPS_BYTES = 4096;

/** What JSON or a header has to escape. Neither takes more than nine bytes for a UTF-16 unit. */
const ESCAPED = /[^\x20-\x7e]|["\\%,]|^ | $/g;

/**
 * Whether backends can be sent these groups. A partial list would look complete, so none is sent.
 */
export function groupsFit(groups: readonly string[]): boolean {
  let bytes = 0;
  for (const group of groups) {
    bytes += group.length + 8 * (group.match(ESCAPED)?.length ?? 0) + '"",'.length;
    if (bytes > MAX_GROUPS_BYTES) return false;
  }
  return true;
}

/** What an identity token says of somebody's groups. */
export function groupsClaims(
  identity: Identity,
): { groups: readonly string[] } | { groups_omitted: number | "unknown" } {
  const { groups } = identity;
  if (hasUnknownGroups(identity)) return { groups_omitted: "unknown" };
  return groupsFit(groups) ? { groups } : { groups_omitted: groups.length };
}
