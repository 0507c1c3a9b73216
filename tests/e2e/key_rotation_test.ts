import assert from "node:assert/strict";
import { DAY, HOUR } from "../../lib/base/clock.ts";
import { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../lib/base/crypto/tickets.ts";
import { Store } from "../../lib/base/store/mod.ts";
import { createApiKey } from "../support/api_key.ts";
import { cli, cliJson } from "../support/cli.ts";
import { TestClock } from "../support/clock.ts";
import { startGateway } from "../support/gateway.ts";
import { connect } from "../support/mcp.ts";
import { expectJson, refresh, signIn } from "../support/oauth_client.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";
import { signedInBrowser } from "../support/signed_in.ts";
import { ENV, MINIMAL } from "../lib/base/config/settings.ts";

const [OLD, NEW, LOST] = ["aa", "bb", "cc"].map((byte) => byte.repeat(32));
const RECORDS = { name: "thing", version: 7 };

Deno.test("the key is changed while the gateway serves, and nobody is signed out", async () => {
  await using backend = startScriptedBackend();
  const config = {
    mcpServers: { one: backend.config({ headers: { "X-Token": "${kv:A}" } }) },
    limits: { accessTokenSeconds: 7200 },
  };
  await using gateway = await startGateway({ config, env: { GATEWAY_KEY: OLD } });
  const operator = () => ({ env: gateway.env, kv: gateway.kv, clock: gateway.clock, config });
  await cliJson({ ...operator(), stdin: new Blob(["kept"]).stream() }, "secrets set A");
  const tokens = await signIn(gateway);
  const { key } = await createApiKey(gateway);
  const session = await connect(gateway, { token: tokens.access_token });
  await session.call("one_echo");
  const earlier = await signedInBrowser(gateway);
  const jwks = async () => await (await gateway.fetch("/.well-known/jwks.json")).json();
  const published = await jwks();

  await gateway.restart({ env: { GATEWAY_KEY: `${NEW},${OLD}` } });
  const calls = Array.from({ length: 20 }, () => session.call("one_echo"));
  const [[rotation]] = await Promise.all([cliJson(operator(), "secrets rotate"), ...calls]);
  assert.ok(rotation.resealed >= 8);
  assert.equal(rotation.oldKeysCanGo, false);
  const account = async (browser) => (await browser.request(`${gateway.url}/account`)).status;
  assert.equal(await account(earlier), 200);

  gateway.clock.advance(HOUR / 2);
  const later = await signedInBrowser(gateway);
  gateway.clock.advance(HOUR / 2);
  assert.notEqual(await account(earlier), 200, "its session has run out by itself");
  assert.equal((await cliJson(operator(), "secrets rotate"))[0].oldKeysCanGo, true);
  await gateway.restart({ env: { GATEWAY_KEY: NEW } });

  assert.equal(await account(later), 200);
  await session.call("one_echo");
  assert.equal(backend.received("tools/call").length, 22);
  assert.equal(backend.requests.at(-1).headers.get("x-token"), "kept");
  await (await connect(gateway, { token: key })).call("one_echo");
  await expectJson(await refresh(gateway, tokens), 200);
  assert.ok((await jwks()).keys.some(({ kid }) => kid === published.keys[1].kid));
  const [last] = await cliJson(operator(), "secrets rotate");
  assert.deepEqual([last.unreadable, last.resealed], [0, 0]);
  const trail = await cliJson(operator(), "audit list");
  assert.ok(trail.some(({ action }) => action === "secret.rotate"));
});

/** Records under the old key. `beforeCommit` runs before each of the command's commits. */
async function start(count: number) {
  const kv = await Deno.openKv(":memory:");
  const clock = new TestClock();
  const under = (...keys) => new Store(kv, { keys: new KeyRing(keys), clock });
  const expiresAt = clock.now() + 100 * DAY;
  const filling = under(OLD).transaction();
  for (let at = 0; at < count; at++) filling.put(RECORDS, [at], { value: at, expiresAt });
  await filling.commit();
  const hooks = { beforeCommit: async (_count: number) => {}, expiries: new Set() };
  let commits = 0;
  const hooked = {
    get: kv.get.bind(kv),
    list: kv.list.bind(kv),
    atomic() {
      const atomic = kv.atomic();
      const [commit, set] = [atomic.commit.bind(atomic), atomic.set.bind(atomic)];
      atomic.commit = () => hooks.beforeCommit(++commits).then(commit);
      atomic.set = (key, value, options) => {
        if (key[0] === "thing") hooks.expiries.add(Math.round(options.expireIn / DAY));
        return set(key, value, options);
      };
      return atomic;
    },
  };
  const env = { ...ENV, GATEWAY_KEY: `${NEW},${OLD}` };
  const operator = {
    env,
    kv: hooked,
    clock,
    config: { ...MINIMAL, limits: { browserSessionSeconds: 8 * 3600 } },
  };
  const rotate = () => cli(operator, "secrets rotate");
  return {
    kv,
    clock,
    under,
    expiresAt,
    hooks,
    operator,
    rotate,
    [Symbol.dispose]: () => kv.close(),
  };
}

Deno.test("a run that is cut short is resumed, and versions and expiries are kept", async () => {
  using world = await start(450);
  world.hooks.beforeCommit = (count) =>
    count === 25 ? Promise.reject(new Error("connection reset")) : Promise.resolve();
  const broken = await world.rotate();
  assert.equal(broken.code, 5);
  // The first page of 200 also holds a receipt.
  assert.match(broken.stderr, /sealing: 199 records read, 199 sealed again/);

  const [resumed] = await cliJson(world.operator, "secrets rotate");
  assert.deepEqual([resumed.records, resumed.resealed], [450, 221]);
  const rows = await Array.fromAsync(world.under(NEW).scan(RECORDS));
  assert.deepEqual(
    rows.map(({ value, expiresAt }) => [value, expiresAt]),
    Array.from({ length: 450 }, (_, at) => [at, world.expiresAt]),
  );
  assert.deepEqual([...world.hooks.expiries], [100]);
});

Deno.test("what the gateway writes or deletes meanwhile is not undone", async () => {
  using world = await start(3);
  world.hooks.beforeCommit = async (count) => {
    if (count !== 2) return;
    await world.under(NEW).put(RECORDS, [0], { value: "newer" });
    await world.under(NEW).delete(RECORDS, [1]);
  };
  assert.equal((await world.rotate()).code, 0);
  const values = await Array.fromAsync(world.under(NEW).scan(RECORDS), ({ value }) => value);
  assert.deepEqual(values, ["newer", 2]);
});

Deno.test("records that cannot be opened are named and left, and the rest are moved", async () => {
  using world = await start(1);
  await world.under(LOST).put(RECORDS, "lost", { value: 1 });
  await world.under(LOST).put(RECORDS, "expired", {
    value: 1,
    expiresAt: world.clock.now() + HOUR,
  });
  await world.kv.set(["foreign"], { some: "object" });
  world.clock.advance(HOUR);
  const { code, stdout } = await world.rotate();
  assert.equal(code, 1);
  assert.match(
    stdout.join("\n"),
    /2 cannot be opened.*foreign: .*not a record.*thing\/lost: .*no longer lists/s,
  );
  assert.equal(await world.under(LOST).get(RECORDS, "lost"), 1);
  assert.equal(await world.under(NEW).get(RECORDS, [0]), 0);
});

Deno.test("the old key can go when no ticket can need it and no instance seals with it", async () => {
  using world = await start(1);
  const { clock } = world;
  const advice = async () => (await world.rotate()).stdout.slice(1).join(" ");
  const tickets = new Tickets("cookie", { keys: new KeyRing([OLD]), clock });
  assert.match(await advice(), /Browser sessions, sign-ins and questions need it until/);

  clock.advance(31 * DAY);
  await world.under(OLD, NEW).put(RECORDS, "late", { value: 1 });
  const ticket = tickets.issue("held", { binding: "", ttlMs: 365 * DAY });
  assert.match(await advice(), /must stay: an instance still seals with it/);
  assert.match(await advice(), /need it until/);

  clock.advance(7 * HOUR);
  assert.match(await advice(), /need it until/);
  clock.advance(HOUR);
  assert.match(await advice(), /can go, and nobody will be signed out/);
  clock.advance(179 * DAY);
  assert.equal(tickets.open(ticket, ""), "held");
  assert.match(await advice(), /see the consent page once more/);
  clock.advance(DAY);
  assert.equal(tickets.open(ticket, ""), undefined);
  assert.match(await advice(), /can go: no record, cookie or ticket needs it/);
});

Deno.test("an instance that seals with the old key during the first run is noticed", async () => {
  using world = await start(1);
  world.hooks.beforeCommit = async (count) => {
    if (count === 2) await world.under(OLD).put(RECORDS, "late", { value: 1 });
  };
  const { code, stdout } = await world.rotate();
  assert.equal(code, 1);
  assert.match(stdout.join(" "), /must stay/);
});
