import assert from "node:assert/strict";
import { HOUR, MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { describeError, UnavailableError } from "../../../../lib/base/errors.ts";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { TestClock } from "../../../support/clock.ts";
import { openTestCore, OPERATOR } from "../../../support/core.ts";
import { startInfisical } from "../../../support/infisical.ts";
import { ENV, MINIMAL } from "../../base/config/settings.ts";

async function start(changes = {}) {
  const clock = new TestClock();
  const infisical = startInfisical(clock);
  infisical.secrets.set("/gateway/A", "first");
  const config = { infisical: { ...infisical.config, ...changes } };
  const core = await openTestCore({ clock, config });
  return {
    ...core,
    infisical,
    resolve: (template = "${infisical:A}") => core.secrets.resolve(template),
    refuses: (words: RegExp, template = "${infisical:A}") =>
      assert.rejects(core.secrets.resolve(template), (error) => {
        assert.ok(error instanceof UnavailableError);
        assert.equal(error.message, "A secret is unavailable");
        assert.match(describeError(error), words);
        return true;
      }),
    async [Symbol.asyncDispose]() {
      await core[Symbol.asyncDispose]();
      await infisical[Symbol.asyncDispose]();
    },
  };
}

Deno.test("racing misses share one login and one read of each name", async () => {
  await using world = await start();
  world.infisical.secrets.set("/gateway/wiki/B", "second");
  const templates = Array(10).fill(["x ${infisical:A}", "${infisical:wiki/B}"]).flat();
  const values = await Promise.all(templates.map((template) => world.resolve(template)));
  assert.deepEqual([...new Set(values)], ["x first", "second"]);
  assert.deepEqual([world.infisical.logins, world.infisical.reads], [1, 2]);
});

Deno.test("a secret in use is renewed behind the caller's back, and outlasts a short outage", async () => {
  await using world = await start();
  await world.resolve();
  world.infisical.secrets.set("/gateway/A", "changed");
  world.clock.advance(MINUTE);
  assert.equal(await world.resolve(), "first");
  await world.background.idle();
  assert.equal(await world.resolve(), "changed");

  world.infisical.trouble = () => world.infisical.refusal(500, "InternalServerError");
  world.clock.advance(4 * MINUTE);
  for (let call = 0; call < 5; call++) {
    assert.equal(await world.resolve(), "changed");
    await world.background.idle();
  }
  assert.equal(world.infisical.reads, 3);
  world.clock.advance(MINUTE);
  await world.refuses(/HTTP 500/);
});

Deno.test("an absent secret falls back to the next store, and an outage does not", async () => {
  await using world = await start();
  await world.storedSecrets.set("A", "stored", OPERATOR);
  assert.equal(await world.resolve("${infisical:A|kv:A}"), "first");
  assert.equal(await world.resolve("${env:A|infisical:NONE|kv:A}"), "stored");
  assert.equal(await world.resolve("${kv:NONE|env:GATEWAY_URL}"), world.settings.origin);
  await world.refuses(/Nothing is set as kv:NONE or env:NONE/, "${kv:NONE|env:NONE}");

  world.infisical.trouble = () => new Response("No such page", { status: 404 });
  await world.refuses(/infisical:B cannot be read.*HTTP 404/, "${infisical:B|kv:A}");
  world.faults.reads = true;
  await world.refuses(/kv:B cannot be read/, "${kv:B|env:GATEWAY_URL}");
  assert.equal(await world.resolve("${kv:A}"), "stored", "a warm secret needs no read");
});

Deno.test("it logs in again before a token ends, and when one is refused", async () => {
  await using world = await start();
  const { infisical, clock } = world;
  await world.resolve();
  const spoilers = [
    () => clock.advance(2 * HOUR - 10 * MINUTE),
    () => infisical.tokens.forEach((_, token) => infisical.tokens.set(token, 0)),
    () => infisical.tokens.clear(),
  ];
  for (const [round, spoil] of spoilers.entries()) {
    spoil();
    clock.advance(5 * MINUTE);
    assert.equal(await world.resolve(), "first");
    assert.equal(infisical.logins, round + 2);
  }
  assert.equal(infisical.reads, 6);
});

Deno.test("a wrong client secret never locks the identity out, and can be mended", async () => {
  await using world = await start({ clientSecret: "${kv:LOGIN}" });
  await world.storedSecrets.set("LOGIN", "wrong", OPERATOR);
  for (let second = 0; second < 600; second += 6) {
    await world.refuses(/refused the login \(HTTP 401\)/);
    world.clock.advance(6 * SECOND);
  }
  assert.deepEqual([world.infisical.logins, world.infisical.wasLockedOut], [5, false]);
  await world.storedSecrets.set("LOGIN", world.infisical.clientSecret, OPERATOR);
  world.clock.advance(6 * MINUTE);
  assert.equal(await world.resolve(), "first");
});

Deno.test("a hidden value, a missing permission and an odd answer are refusals", async () => {
  await using world = await start();
  world.infisical.secrets.set("/gateway/HIDDEN", null);
  await world.refuses(/hides the value/, "${infisical:HIDDEN|env:GATEWAY_URL}");
  world.infisical.trouble = () => world.infisical.refusal(403, "PermissionDenied");
  await world.refuses(/HTTP 403/, "${infisical:B}");
  world.infisical.trouble = () => new Response("<html>");
  await world.refuses(/holds no secret/, "${infisical:C}");
  assert.equal(world.infisical.logins, 1);
});

Deno.test("after a 429 nothing is asked for as long as Infisical says", async () => {
  await using world = await start();
  await world.resolve();
  world.infisical.trouble = () =>
    world.infisical.refusal(429, "RateLimit", { "retry-after": "20" });
  await world.refuses(/rate limit/, "${infisical:B}");
  world.infisical.trouble = undefined;
  world.infisical.secrets.set("/gateway/C", "third");
  world.clock.advance(10 * SECOND);
  await world.refuses(/rate limit/, "${infisical:C}");
  assert.equal(world.infisical.reads, 2);
  world.clock.advance(10 * SECOND);
  assert.equal(await world.resolve("${infisical:C}"), "third");
});

Deno.test("reads are audited by name, and those that find nothing new are counted", async () => {
  await using world = await start();
  await world.storedSecrets.set("A", "value-one", OPERATOR);
  for (let read = 0; read < 4; read++) {
    await Promise.all([world.resolve("${kv:A}"), world.resolve("${kv:A}")]);
    world.clock.advance(5 * SECOND);
  }
  await world.storedSecrets.delete("A", OPERATOR);
  await world.refuses(/Nothing is set/, "${kv:A}");
  await world.resolve();
  assert.deepEqual(world.events.map((e) => [e.action, e.outcome, e.detail, e.count]), [
    ["secret.set", "success", "kv:A", undefined],
    ["secret.read", "success", "kv:A", undefined],
    ["secret.delete", "success", "kv:A", undefined],
    ["secret.read", "success", "kv:A", 3],
    ["secret.read", "not_found", "kv:A", undefined],
    ["secret.read", "success", "infisical:A", undefined],
  ]);
  assert.doesNotMatch(JSON.stringify([world.events, world.stderr]), /value-one|first/);
});

Deno.test("a reference that could never be read is a mistake in the configuration", async () => {
  const infisical = { clientId: "a", clientSecret: "b", projectId: "c", environment: "d" };
  const backend = (value, url = "https://a.example.com") => ({
    mcpServers: { a: { url, headers: { "X-Token": value } } },
  });
  for (
    const [config, words] of [
      [backend("${infisical:A}"), /no "infisical" section/],
      [backend("${vault:A}"), /cannot read from "vault"/],
      [backend("a", "${kv:URL}"), /url: cannot read from "kv"/],
      [
        { infisical: { ...infisical, clientSecret: "${infisical:A}" } },
        /cannot read from "infisical"/,
      ],
      [{ infisical: { ...infisical, url: "http://vault.example.com" } }, /infisical\.url: .*https/],
    ]
  ) await assert.rejects(loadSettings(ENV, { ...MINIMAL, ...config }), words);
  await loadSettings(ENV, { ...MINIMAL, ...backend("${kv:A|env:UNSET}") });
});
