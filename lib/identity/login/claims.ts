import { Buffer } from "node:buffer";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { UnlistedGroups } from "../../base/config/fields.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { MAX_CLAIMED_TENANTS } from "../claimed_tenants.ts";
import type { Identity } from "../identity.ts";
import { readGroups } from "./groups.ts";
import { SignInError } from "./provider.ts";

const MAX_EMAIL_LENGTH = 254;
const MAX_NAME_LENGTH = 200;
const MAX_TENANT_LENGTH = 200;
const MAX_TIER_LENGTH = 40;
/** An identity shares a KV record of 64 KiB with its request and its provider's token. */
const MAX_GROUPS_BYTES = 56 * 1024;
/** Entra ID's issuers, in each of Microsoft's clouds and for both versions of its tokens. */
const ENTRA_HOST =
  /(^|\.)(microsoftonline\.(com|us|cn)|sts\.windows\.net|chinacloudapi\.cn|ciamlogin\.com)$/;

/** The provider's name, and which of its claims say what. */
interface ClaimNames extends UnlistedGroups {
  readonly provider: string;
  readonly groupsClaim: string;
  readonly tenantClaim?: string;
  readonly tierClaim?: string;
}

/** The identity that verified OpenID claims describe. @throws {SignInError} for too many groups. */
export function identityFromClaims(
  claims: JsonObject & { sub: string },
  names: ClaimNames,
): Identity {
  const { provider, tenantClaim, tierClaim } = names;
  const { sub, name } = claims;
  const { groups, groupsDoubt } = groupsOf(claims, names);
  const tier = singleValue(valuesOf(claims, tierClaim));
  return {
    provider,
    subject: sub,
    email: emailOf(claims),
    name: typeof name === "string" && name ? name.slice(0, MAX_NAME_LENGTH) : undefined,
    groups: storableGroups(groups),
    ...groupsDoubt && { groupsDoubt },
    ...tenantsIn(valuesOf(claims, tenantClaim)),
    ...tier && tier.length <= MAX_TIER_LENGTH && { tier },
  };
}

function tenantsIn(values: readonly unknown[]): Pick<Identity, "tenant" | "possibleTenants"> {
  const names = [...new Set(values.filter(isPlain).map(String))].slice(0, MAX_CLAIMED_TENANTS)
    // A long value is hashed, because truncating could merge two tenants.
    .map((name) => name.length <= MAX_TENANT_LENGTH ? name : sha256(name));
  if (names.length === 0) return {};
  return values.length === 1 ? { tenant: names[0] } : { possibleTenants: names };
}

function groupsOf(claims: JsonObject, names: ClaimNames): Pick<Identity, "groups" | "groupsDoubt"> {
  const { groupsClaim, missingGroups, tooManyGroups } = names;
  const claim = claimAt(claims, groupsClaim) ?? undefined;
  const found = readGroups(claim);
  const parents = splitsOf(groupsClaim).map(([parent]) => parent);
  const { _claim_names: elsewhere, hasgroups } = claims;
  // OpenID Connect Core §5.6.2. Entra ID does this to people with many groups: it is not "none".
  const isWithheld = found.groups.length === 0 && (
    (isObject(elsewhere) &&
      [groupsClaim, ...parents].some((name) => Object.hasOwn(elsewhere, name))) ||
    (groupsClaim === "groups" && isYes(hasgroups))
  );
  if (tooManyGroups === "unknown" && (isWithheld || !isStorable(found.groups))) {
    return { groups: [], groupsDoubt: "tooMany" };
  }
  if (isWithheld) throw unknownGroupsError(groupsClaim);
  if (claim !== undefined) return found;
  // The path leads into a list or a text, which may well hold groups.
  if (parents.some((parent) => !isObject(claimAt(claims, parent) ?? {}))) {
    return { groups: [], groupsDoubt: "unreadable" };
  }
  return missingGroups === "unknown" ? { groups: [], groupsDoubt: "missing" } : found;
}

function isStorable(groups: readonly string[]): boolean {
  return Buffer.byteLength(JSON.stringify([...new Set(groups)])) <= MAX_GROUPS_BYTES;
}

/**
 * Removes duplicates.
 * @throws {SignInError} if the groups do not fit, since dropping one could bypass a deny rule.
 */
export function storableGroups(names: readonly string[]): string[] {
  const groups = [...new Set(names)];
  if (isStorable(groups)) return groups;
  throw new SignInError(
    "invalid",
    "Your account is in too many groups for the gateway to keep. Signing in again will not help " +
      "until the gateway's operator has the identity provider send fewer",
    { cause: new Error(`${groups.length} groups take more than ${MAX_GROUPS_BYTES} bytes`) },
  );
}

/** The message is for the person, and the cause tells the operator how to fix it. */
export function unknownGroupsError(claim: string): SignInError {
  const cause = new Error(
    `The provider left "${claim}" out (group overage). Have it send only the groups that are ` +
      "assigned to the application, or use roles",
  );
  return new SignInError(
    "invalid",
    "Your account is in too many groups for the identity provider to list. Signing in again " +
      "will not help until the gateway's operator has it send fewer",
    { cause },
  );
}

/** Some providers wrap a lone value in a list. */
function valuesOf(claims: JsonObject, name: string | undefined): unknown[] {
  return name === undefined ? [] : [claimAt(claims, name)].flat();
}

function isPlain(value: unknown): boolean {
  return (typeof value === "string" && value !== "") || Number.isSafeInteger(value);
}

/** Several values decide nothing. */
function singleValue(values: readonly unknown[]): string | undefined {
  return values.length === 1 && isPlain(values[0]) ? String(values[0]) : undefined;
}

/** A claim by its name, or by a path such as `realm_access.roles`. A name may hold dots. */
export function claimAt(claims: JsonObject, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  for (const [parent, rest] of splitsOf(name)) {
    const inner = Object.hasOwn(claims, parent) && claims[parent];
    const value = isObject(inner) ? claimAt(inner, rest) : undefined;
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Every way to split a path in two at a dot. */
function splitsOf(path: string): [parent: string, rest: string][] {
  return [...path.matchAll(/\./g)].map((
    { index },
  ) => [path.slice(0, index), path.slice(index + 1)]);
}

function emailOf(claims: JsonObject): string | undefined {
  const { iss, email, email_verified: verified, xms_edov: ownsDomain } = claims;
  // Entra ID sends any email that an account was given. Only `xms_edov` says that it is verified.
  const isEntra = ownsDomain !== undefined ||
    (typeof iss === "string" && ENTRA_HOST.test(URL.parse(iss)?.hostname ?? ""));
  if (isEntra && !isYes(ownsDomain)) return undefined;
  // Cloudflare Access never sends `email_verified`, and some providers send it as text.
  if (verified !== undefined && verified !== true && verified !== "true") return undefined;
  return typeof email === "string" ? normalEmail(email) : undefined;
}

function isYes(claim: unknown): boolean {
  return typeof claim === "string" ? /^(true|1)$/i.test(claim) : claim === true || claim === 1;
}

/** An email as rules match it, or `undefined` if the text is not an email address. */
export function normalEmail(email: string): string | undefined {
  if (email.length > MAX_EMAIL_LENGTH) return undefined;
  if (!/^[^\s@\p{C}]+@[^\s@\p{C}]+$/u.test(email)) return undefined;
  // Unicode's case mapping would turn the Kelvin sign into somebody else's "k".
  return email.replace(/[A-Z]/g, (char) => char.toLowerCase());
}
