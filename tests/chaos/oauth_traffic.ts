import { sha256 } from "../../lib/base/crypto/hash.ts";
import { authorize, REDIRECT_URI, register } from "../support/oauth_client.ts";
import type { ClusterHttp, Reply } from "./cluster_http.ts";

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

async function spend(http: ClusterHttp, kind, secret: string, form, instance?: number) {
  const reply = await http.post("/token", form, instance);
  const id = `${kind} ${nameOf(secret)}`;
  http.world.history.spends.push({ kind, id, status: reply.exchange.status });
  return reply;
}

/** Registers a client and signs in. Gives a way to redeem the code, unless a fault came between. */
async function obtainCode(http: ClusterHttp, person: string) {
  const client = await register(http.sites).catch(() => {});
  if (!client) return;
  const { client_id } = client;
  http.world.history.registrations.push(client_id);
  const authorization = await authorize(http.sites, person, { client }).catch(() => {});
  if (!authorization) return;
  const { code, verifier: code_verifier } = authorization;
  const grant_type = "authorization_code";
  const form = { grant_type, code, code_verifier, client_id, redirect_uri: REDIRECT_URI };
  return { client_id, redeem: (instance?: number) => spend(http, "code", code, form, instance) };
}

export async function signIn(http: ClusterHttp, person: string): Promise<Grant | undefined> {
  const code = await obtainCode(http, person);
  const reply = await code?.redeem();
  if (reply?.exchange.status !== 200) return;
  const { access_token: access, refresh_token: refresh } = reply.json;
  const id = `grant ${nameOf(refresh)}`;
  http.world.history.grants.push(id);
  return { id, person, client: code!.client_id, access, refresh };
}

/** The replays revoke whatever the winner got, so nobody keeps it. */
export async function raceCode(http: ClusterHttp, person: string) {
  const code = await obtainCode(http, person);
  if (code) await http.race(code.redeem);
}

export async function raceAssertion(http: ClusterHttp) {
  const { signer, cluster } = http.world;
  const client_assertion = await signer.sign({ iss: "job", sub: "job", ...fresh(cluster.url) });
  const form = {
    grant_type: "client_credentials",
    client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    client_assertion,
  };
  await http.race((instance) => spend(http, "assertion", client_assertion, form, instance));
}

export async function raceIdJag(http: ClusterHttp, email: string) {
  const { signer, jagIssuer: iss, cluster: { url } } = http.world;
  const client_id = "editor";
  const assertion = await signer.sign(
    { iss, sub: email, email, client_id, resource: `${url}/mcp`, scope: "mcp:read", ...fresh(url) },
    { typ: "oauth-id-jag+jwt" },
  );
  const grant_type = "urn:ietf:params:oauth:grant-type:jwt-bearer";
  const form = { grant_type, assertion, client_id, client_secret: "editor" };
  await http.race((instance) => spend(http, "id_jag", assertion, form, instance));
}

function fresh(aud: string) {
  const iat = Math.floor(Date.now() / 1000);
  return { aud, iat, exp: iat + 300, jti: crypto.randomUUID() };
}

/** Keeps the old tokens unless new ones come, as a client must after an outage. */
export async function refresh(http: ClusterHttp, grant: Grant, instance?: number) {
  const { uses, rotations } = http.world.history;
  const refresh_token = grant.refresh;
  const form = { grant_type: "refresh_token", refresh_token, client_id: grant.client };
  const reply = await http.post("/token", form, instance);
  const verdict = verdictOf(reply);
  uses.push({ ...reply.exchange, grant: grant.id, verdict });
  if (verdict !== "accepted") return verdict;
  rotations.push({ token: nameOf(refresh_token), successor: nameOf(reply.json.refresh_token) });
  if (grant.refresh === refresh_token) {
    Object.assign(grant, { access: reply.json.access_token, refresh: reply.json.refresh_token });
  }
  return verdict;
}

export async function revoke(http: ClusterHttp, grant: Grant, kind: "access" | "refresh") {
  const token = grant[kind];
  const { exchange } = await http.post("/revoke", { token, client_id: grant.client });
  const scope = { grant: grant.id, token: kind === "access" ? nameOf(token) : undefined };
  http.world.history.revocations.push({ ...exchange, ...scope });
}
