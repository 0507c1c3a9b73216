import type { SamlConfig } from "../../../base/config/saml_schema.ts";
import type { Identity } from "../../identity.ts";
import { identityFromClaims, unknownGroupsError } from "../claims.ts";
import { readGroups } from "../groups.ts";
import { SignInError } from "../provider.ts";
import type { Assertion } from "./assertion.ts";

const TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
const EMAIL_FORMAT = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
const MAX_SUBJECT_LENGTH = 1024;

const SUBJECTS = [
  "urn:oasis:names:tc:SAML:attribute:subject-id",
  "urn:oasis:names:tc:SAML:attribute:pairwise-id",
  "http://schemas.microsoft.com/identity/claims/objectidentifier",
];
const EMAILS = [
  "email",
  "mail",
  "urn:oid:0.9.2342.19200300.100.1.3",
  "urn:oid:1.2.840.113549.1.9.1",
  "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress",
];
const NAMES = [
  "displayName",
  "name",
  "urn:oid:2.16.840.1.113730.3.1.241",
  "http://schemas.microsoft.com/identity/claims/displayname",
];
const ENTRA_GROUPS = "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups";
const GROUPS = [
  "groups",
  "memberOf",
  "urn:oid:1.3.6.1.4.1.5923.1.5.1.1",
  ENTRA_GROUPS,
  "http://schemas.xmlsoap.org/claims/Group",
];
/** What Entra ID sends in place of too many groups. */
const GROUPS_LINK = "http://schemas.microsoft.com/claims/groups.link";

/** The identity that an assertion describes. @throws {SignInError} */
export function identityFromAssertion(
  { nameId, attributes, structured }: Assertion,
  provider: string,
  config: SamlConfig,
): Identity {
  function valuesOf(configured?: string, usual: string[] = []): readonly string[] | undefined {
    return (configured ? [configured] : usual).map((name) => attributes.get(name))
      .find((values) => values?.length);
  }

  // A transient NameID would make a new person, with a new allowance, at every sign-in.
  const isLasting = !config.subjectAttribute && nameId.format !== TRANSIENT;
  const [sub, ...others] = isLasting && nameId.value
    ? [nameId.value]
    : valuesOf(config.subjectAttribute, SUBJECTS) ?? [];
  if (!sub || others.length > 0 || sub.length > MAX_SUBJECT_LENGTH) {
    const cause = new Error('Have it send a persistent NameID, or the "subjectAttribute" once');
    throw new SignInError("invalid", "The identity provider sent no lasting identifier", { cause });
  }

  const groupsAttributes = config.groupsAttribute ? [config.groupsAttribute] : GROUPS;
  const lists = groupsAttributes.map((name) => attributes.get(name) ?? []);
  const groups = lists.some((list) => list.length > 0) ? lists.flat() : undefined;
  const readsRoles = config.groupsAttribute?.endsWith("/claims/role");
  const hasgroups = !groups && attributes.has(GROUPS_LINK) && !readsRoles;
  if (hasgroups && config.tooManyGroups !== "unknown") {
    throw unknownGroupsError(config.groupsAttribute ?? ENTRA_GROUPS);
  }
  const nameIsEmail = !config.emailAttribute && nameId.format === EMAIL_FORMAT;
  const identity = identityFromClaims({
    sub,
    email: valuesOf(config.emailAttribute, EMAILS)?.[0] ?? (nameIsEmail ? nameId.value : undefined),
    name: valuesOf(config.nameAttribute, NAMES)?.[0],
    groups,
    hasgroups,
    tenant: valuesOf(config.tenantAttribute),
    tier: valuesOf(config.tierAttribute),
  }, {
    provider,
    groupsClaim: "groups",
    missingGroups: config.missingGroups,
    tooManyGroups: config.tooManyGroups,
    tenantClaim: "tenant",
    tierClaim: "tier",
  });
  if (groupsAttributes.some((name) => structured?.has(name))) {
    return { ...identity, groupsDoubt: "unreadable" };
  }
  if (identity.groupsDoubt) return identity;
  // Another attribute has groups, but not those that Entra ID left out.
  if (!config.groupsAttribute && attributes.has(GROUPS_LINK) && !valuesOf(ENTRA_GROUPS)) {
    return { ...identity, groupsDoubt: "tooMany" };
  }
  // A lone value may be a list that the provider has joined.
  const mayBeJoined = lists.some((list) => list.length === 1 && readGroups(list[0]).groupsDoubt);
  return mayBeJoined ? { ...identity, groupsDoubt: "joined" } : identity;
}
