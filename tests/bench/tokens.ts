import { HOUR } from "../../lib/base/clock.ts";
import { randomId, randomSecret } from "../../lib/base/crypto/random.ts";
import { personId } from "../../lib/identity/identity.ts";
import type { Grant } from "../../lib/identity/oauth/grants.ts";
import { TokenIssuer } from "../../lib/identity/oauth/token_issuer.ts";
import { People } from "../../lib/identity/people/people.ts";
import { openOperatorServices } from "../../wiring/operator.ts";

const AT_ONCE = 50;
const RECORDS_PER_COMMIT = 500;

async function copy(from: Deno.Kv, path: string): Promise<void> {
  using to = await Deno.openKv(path);
  const entries = await Array.fromAsync(from.list({ prefix: [] }, { batchSize: 500 }));
  while (entries.length > 0) {
    const atomic = to.atomic();
    for (const { key, value } of entries.splice(0, RECORDS_PER_COMMIT)) atomic.set(key, value);
    await atomic.commit();
  }
}

/** Stores what a sign-in and a first call leave, for `count` people, and gives each one's access token. */
export async function mintTokens(env: Record<string, string>, count: number): Promise<string[]> {
  // In memory first: a commit to the file for each record would take minutes.
  using kv = await Deno.openKv(":memory:");
  const core = await openOperatorServices({ env, kv });
  const { store, clock, settings: { origin, config: { limits } } } = core;
  const issuer = new TokenIssuer(store, { clock, limits });
  const people = new People(store, clock);

  async function mint(index: number): Promise<string> {
    const subject = `analyst-${index}`;
    const email = `${subject}@example.com`;
    const identity = { provider: "corp", subject, email, groups: ["analysts", "staff"] };
    const at = clock.now();
    const grant: Grant = {
      id: [personId(identity), randomId()],
      identity,
      client: { id: "bench", source: "registered", name: "Benchmark" },
      scopes: ["mcp:read", "mcp:write"],
      audience: `${origin}/mcp`,
      createdAt: at,
      expiresAt: at + 24 * HOUR,
    };
    await people.seen(identity);
    await core.tenants.of({ id: grant.id[0], identity, client: "bench", scopes: grant.scopes });
    const issue = { seed: randomSecret(), at, scopes: grant.scopes };
    return (await issuer.commit(store.transaction(), grant, issue))!.access_token;
  }

  try {
    const tokens: string[] = [];
    while (tokens.length < count) {
      const length = Math.min(AT_ONCE, count - tokens.length);
      const batch = Array.from({ length }, (_, index) => mint(tokens.length + index));
      tokens.push(...await Promise.all(batch));
    }
    await copy(kv, env.GATEWAY_KV);
    return tokens;
  } finally {
    await core.close();
  }
}
