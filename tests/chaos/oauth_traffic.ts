import { sha256 } from "../../lib/base/crypto/hash.ts";
import { authorize, REDIRECT_URI, register } from "../support/oauth_client.ts";
import type { Reply, Wire } from "./wire.ts";

/** What a client holds for one sign-in. */
export interface Grant {
  id: string;
  person: string;
  client: string;
  access: string;
  refresh: string;
  sessionId?: string;
}

/** A name for a token that is safe to print. */
export function nameOf(token: string): string {
  return sha256(token).slice(0, 12);
}

export function verdictOf({ exchange: { status }, json }: Reply) {
  if (status === 401 || json.error === "invalid_grant") return "refused";
  return status === 200 ? "accepted" : "unknown";
}

async function spend(wire: Wire, kind, secret: string, form, instance?: number) {
  const reply = await wire.post("/token", form, instance);
  const id = `${kind} ${nameOf(secret)}`;
  wire.world.history.spends.push({ kind, id, status: reply.exchange.status });
  return reply;
}

/** Registers a client and signs in. Gives a way to redeem the code, unless a fault came between. */
async function obtainCode(wire: Wire, person: string) {
  const client = await register(wire.sites).catch(() => {});
  if (!client) return;
  const { client_id } = client;
  wire.world.history.registrations.push(client_id);
  const authorization = await authorize(wire.sites, person, { client }).catch(() => {});
  if (!authorization) return;
  const { code, verifier: code_verifier } = authorization;
  const grant_type = "authorization_code";
  const form = { grant_type, code, code_verifier, client_id, redirect_uri: REDIRECT_URI };
  return { client_id, redeem: (instance?: number) => spend(wire, "code", code, form, instance) };
}

export async function signIn(wire: Wire, person: string): Promise<Grant | undefined> {
  const code = await obtainCode(wire, person);
  const reply = await code?.redeem();
  if (reply?.exchange.status !== 200) return;
  const { access_token: access, refresh_token: refresh } = reply.json;
  const id = `grant ${nameOf(refresh)}`;
  wire.world.history.grants.push(id);
  return { id, person, client: code!.client_id, access, refresh };
}

/** The replays revoke whatever the winner got, so nobody keeps it. */
export async function raceCode(wire: Wire, person: string) {
  const code = await obtainCode(wire, person);
  if (code) await wire.race(code.redeem);
}

export async function raceAssertion(wire: Wire) {
  const { signer, cluster } = wire.world;
  const client_assertion = await signer.sign({ iss: "job", sub: "job", ...fresh(cluster.url) });
  const form = {
    grant_type: "client_credentials",
    client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    client_assertion,
  };
  await wire.race((instance) => spend(wire, "assertion", client_assertion, form, instance));
}

export async function raceIdJag(wire: Wire, email: string) {
  const { signer, jagIssuer: iss, cluster: { url } } = wire.world;
  const client_id = "editor";
  const assertion = await signer.sign(
    { iss, sub: email, email, client_id, resource: `${url}/mcp`, scope: "mcp:read", ...fresh(url) },
    { typ: "oauth-id-jag+jwt" },
  );
  const grant_type = "urn:ietf:params:oauth:grant-type:jwt-bearer";
  const form = { grant_type, assertion, client_id, client_secret: "editor" };
  await wire.race((instance) => spend(wire, "id_jag", assertion, form, instance));
}

function fresh(aud: string) {
  const iat = Math.floor(Date.now() / 1000);
  return { aud, iat, exp: iat + 300, jti: crypto.randomUUID() };
}

/** Keeps the old tokens unless new ones come, as a client must after an outage. */
export async function refresh(wire: Wire, grant: Grant, instance?: number) {
  const { uses, rotations } = wire.world.history;
  const refresh_token = grant.refresh;
  const form = { grant_type: "refresh_token", refresh_token, client_id: grant.client };
  const reply = await wire.post("/token", form, instance);
  const verdict = verdictOf(reply);
  uses.push({ ...reply.exchange, grant: grant.id, verdict });
  if (verdict !== "accepted") return verdict;
  rotations.push({ token: nameOf(refresh_token), successor: nameOf(reply.json.refresh_token) });
  if (grant.refresh === refresh_token) {
    Object.assign(grant, { access: reply.json.access_token, refresh: reply.json.refresh_token });
  }
  return verdict;
}

export async function revoke(wire: Wire, grant: Grant, kind: "access" | "refresh") {
  const token = grant[kind];
  const { exchange } = await wire.post("/revoke", { token, client_id: grant.client });
  const scope = { grant: grant.id, token: kind === "access" ? nameOf(token) : undefined };
  wire.world.history.revocations.push({ ...exchange, ...scope });
}
