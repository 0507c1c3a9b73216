import type { Caller } from "../../lib/backends/caller.ts";
import type { Tenant, Tenants } from "../../lib/governance/metering/tenants.ts";
import type { Principal } from "../../lib/identity/principal.ts";
import { inBackground, ReadAhead } from "../../lib/pipeline/read_ahead.ts";
import type { Instance } from "../instance/mod.ts";
import type { Backends } from "./backends.ts";

/** Which backend a call is for is not known yet, so each of these may cost a read. */
const MAX_BACKENDS = 8;

export interface WiredReadAhead {
  readonly readAhead: ReadAhead;
  /** Reads what a caller's first call at this instance needs. */
  readonly prepareFirstCall: (caller: Caller) => Promise<unknown>;
}

/** Names the records that a call needs under this configuration, so that they are read together. */
export function wireReadAhead(
  { core, identity, relay: { sessions, backendSessionStore } }: Instance,
  tenants: Tenants,
  { all, pins, storedCatalogs }: Backends,
): WiredReadAhead {
  const { rates, globalRecords, signingKeys, credits, clock, background } = core;
  const signs = all.some(({ config }) => config.identityHeaders.token);
  const pinned = all.filter(({ config }) => config.pin === "enforce").slice(0, MAX_BACKENDS);
  const personal = all.flatMap(({ accounts }) => accounts ?? []).slice(0, MAX_BACKENDS);
  const highestCost = all.flatMap(({ config }) => Object.values(config.tools))
    .reduce((highest, { cost = 0 }) => Math.max(highest, cost), 0);

  function readForEveryone(): void {
    background.run("read the stored catalogs", storedCatalogs.preload(all));
    for (const { name } of pinned) inBackground(pins.readAhead(name));
  }

  function readForBackends(principal: Principal): void {
    if (signs) inBackground(signingKeys.readAhead());
    for (const { name } of pinned) inBackground(pins.readAhead(name));
    for (const accounts of personal) inBackground(accounts.connectionOf(principal));
  }

  function readForCall(principal: Principal, tenant: Tenant): void {
    readForBackends(principal);
    inBackground(sessions.peekImplicit(principal));
    if (credits.hasCharged(tenant)) inBackground(credits.readAhead(tenant, highestCost));
  }

  function prepareFirstCall(
    { principal, tenant, session, key, headers }: Caller,
  ): Promise<unknown> {
    readForBackends(principal);
    // Only a modern client names its tool ahead of the body.
    const name = headers.get("mcp-name");
    for (const { findTool, prefix } of all) {
      if (findTool && name?.startsWith(prefix)) inBackground(findTool(name));
    }
    if (all.some(({ era }) => era !== "modern")) {
      const sessionKey = session?.key ?? sessions.implicitKeyOf(key);
      inBackground(sessions.peek(sessionKey));
      backendSessionStore.readAhead(sessionKey);
    }
    return highestCost > 0 ? credits.readAhead(tenant, highestCost) : Promise.resolve();
  }

  const { readCredential, people } = identity;
  const parts = {
    readCredential,
    readForEveryone,
    readForOwner: (id: string): void => storedCatalogs.preloadFor(id),
    readForCall,
    people,
    tenants,
    rates,
    sessions,
    globalRecords,
    clock,
  };
  return { readAhead: new ReadAhead(parts), prepareFirstCall };
}
