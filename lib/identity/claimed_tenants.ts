import type { Identity } from "./identity.ts";

/** Each one is a record that the person's requests depend on. */
export const MAX_CLAIMED_TENANTS = 32;

/** Every tenant that the provider names, or has named, for these identities. */
export function claimedTenants(...identities: Identity[]): string[] {
  const all = identities.flatMap((
    { tenant, possibleTenants = [], formerTenants = [] },
  ) => [tenant ?? [], possibleTenants, formerTenants].flat());
  return [...new Set(all)].slice(0, MAX_CLAIMED_TENANTS);
}

function hasTenantClaim({ tenant, possibleTenants, formerTenants }: Identity): boolean {
  return (tenant ?? possibleTenants ?? formerTenants) !== undefined;
}

/** A client can often have the claim left out, so its absence does not show that somebody has left. */
export function withFormerTenants(identity: Identity, earlier: Identity): Identity {
  return hasTenantClaim(identity) || !hasTenantClaim(earlier)
    ? identity
    : { ...identity, formerTenants: claimedTenants(earlier) };
}
