import assert from "node:assert/strict";
import { HOUR, SECOND } from "../../lib/base/clock.ts";
import { randomId, randomSecret } from "../../lib/base/crypto/random.ts";
import { personId } from "../../lib/identity/identity.ts";
import { TokenIssuer } from "../../lib/identity/oauth/token_issuer.ts";
import { People } from "../../lib/identity/people/people.ts";
import { KvMeter } from "../bench/servers/metered_kv.ts";
import { cliJson } from "../support/cli.ts";
import { StillClock } from "../support/clock.ts";
import { UNUSED_LOGIN } from "../support/environment.ts";
import { startGateway } from "../support/gateway.ts";
import { startGoverned } from "../support/governed.ts";
import { pingStatus } from "../support/oauth_checks.ts";
import { postForm } from "../support/oauth_client.ts";

const CROWD = 30;
const config = {
  login: { unused: UNUSED_LOGIN },
  clients: { app: { redirectUris: ["http://127.0.0.1/callback"] } },
  // Those who are shut out keep calling.
  limits: { failedCredentialsPerMinute: 1000 },
};

/** Stores what a sign-in leaves. */
async function newMember({ store, clock, settings }, subject: string) {
  const identity = { provider: "unused", subject, email: `${subject}@example.com`, groups: [] };
  const at = clock.now();
  const grant = {
    id: [personId(identity), randomId()],
    identity,
    client: { id: "app", source: "configured", name: "App" },
    scopes: ["mcp:read"],
    audience: `${settings.origin}/mcp`,
    createdAt: at,
    expiresAt: at + HOUR,
  };
  await new People(store, clock).seen(identity);
  const tokens = await new TokenIssuer(store, { clock, limits: settings.config.limits })
    .commit(store.transaction(), grant, { seed: randomSecret(), at, scopes: grant.scopes });
  return { ...tokens, identity, id: grant.id[0] };
}

/** Two instances on one KV. A crowd calls `busy`, whose reads of tokens are counted. */
async function startCrowd() {
  await using stack = new AsyncDisposableStack();
  const clock = new StillClock();
  const { gateway: quiet, core } = stack.use(await startGoverned(config, { clock }));
  const { env, kv } = quiet;
  const seen = { tokenReads: 0 };
  const meter = new KvMeter();
  const counted = meter.wrap({
    get: (key) => (seen.tokenReads += +(key[0] === "access_token"), kv.get(key)),
    list: kv.list.bind(kv),
    atomic: kv.atomic.bind(kv),
  });
  const busy = stack.use(await startGateway({ config, env, clock, kv: counted, access: false }));
  const members = [];
  while (members.length < CROWD) members.push(await newMember(core, `member${members.length}`));
  const resources = stack.move();
  return {
    members,
    seen,
    quiet,
    people: new People(core.store, clock),
    cli: (args: string) => cliJson({ env, kv, clock, config: { ...config, mcpServers: {} } }, args),
    /** Everyone calls once a second. Gives the last statuses. */
    async callFor(seconds: number) {
      let statuses: number[] = [];
      for (let second = 1; second <= seconds; second++) {
        clock.advance(SECOND);
        statuses = await Promise.all(members.map((one) => pingStatus(busy, one.access_token)));
        await meter.idle();
      }
      return statuses;
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

Deno.test("on a busy instance that skips token reads, access ends within five seconds", async (t) => {
  await using crowd = await startCrowd();
  const { members, seen, quiet, people, cli, callFor } = crowd;
  const revoke = async (token: string) =>
    await (await postForm(quiet, "/revoke", { token, client_id: "app" })).body?.cancel();
  const endings = [
    ["an access token is revoked", 401, (one) => revoke(one.access_token)],
    ["a refresh token is revoked", 401, (one) => revoke(one.refresh_token)],
    ["a person's grants are revoked", 401, (one) => cli(`users revoke ${one.identity.email}`)],
    ["a tenant is suspended", 403, (one) => cli(`tenants suspend ${one.id}`)],
    ["a person is marked as suspended", 403, (one) => people.setSuspended(one.identity, true)],
  ];
  const expected = members.map(() => 200);
  await callFor(6);
  for (const [index, [name, status, end]] of endings.entries()) {
    await t.step(name, async () => {
      const { tokenReads } = seen;
      assert.deepEqual(await callFor(4), expected);
      assert.ok(seen.tokenReads - tokenReads < CROWD, "The marks vouched for nobody");
      await end(members[index]);
      expected[index] = status;
      assert.deepEqual(await callFor(5), expected);
    });
  }
});
