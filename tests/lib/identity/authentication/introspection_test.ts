import assert from "node:assert/strict";
import { MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { formatToken } from "../../../../lib/identity/token_format.ts";
import { until } from "../../../support/mcp.ts";
import {
  CLIENT_SECRET,
  PERSON,
  startGuarded,
  startIssuer,
} from "../../../support/outside_issuer.ts";

const CLIENT = { clientId: "gateway", clientSecret: CLIENT_SECRET };

Deno.test("opaque tokens, by introspection", async (t) => {
  await using issuer = await startIssuer("opaque");
  const credentialsAt = (url, changes = {}) => ({
    introspection: { issuer: issuer.url, audience: `${url}/mcp`, ...CLIENT, ...changes },
    jwt: [{ issuer: issuer.url, audience: `${url}/mcp` }],
  });
  let unanswered = 0;
  /** Gives the issuer's answer only once all of it has come, so that nothing more is waited for. */
  async function fetchWhole(url, init) {
    if (new URL(url).origin !== issuer.url) return fetch(url, init);
    unanswered++;
    try {
      const response = await fetch(url, init);
      return new Response(response.body && await response.bytes(), response);
    } finally {
      unanswered--;
    }
  }
  await using site = await startGuarded((url) => ({
    credentials: credentialsAt(url),
    access: [{ groups: ["finance"], clients: [`${issuer.url}#reporting`], allow: ["one.*"] }],
  }), { fetch: fetchWhole });
  const { resource, call, principal, assertTurnedAway, clock } = site;
  const asked = () => issuer.count("introspection");

  await t.step("a person and a machine get in, and are asked about once", async () => {
    const tokens = [await issuer.personToken(resource), await issuer.machineToken(resource)];
    const answers = await Promise.all([...tokens, ...tokens].map((token) => call(token, "write")));
    assert.deepEqual([answers.every(({ ok }) => ok), asked()], [true, 2]);
    assert.equal((await principal(tokens[0])).identity.email, PERSON.email);
    assert.equal((await principal(tokens[1])).machine, `${issuer.url}#reporting`);
    await assert.rejects(principal(tokens[0], "/mcp/design"), { reason: "invalid" });
  });

  await t.step("each fault is 401, and is remembered", async () => {
    const { provider, client } = issuer;
    const unaddressed = new provider.AccessToken({ accountId: "analyst", client, scope: "openid" });
    await assertTurnedAway(await unaddressed.save(), /another resource/);
    await assertTurnedAway(await issuer.personToken("https://api.example.com"), /another resource/);
    await assertTurnedAway("unknown", /unknown to its issuer/);
    const before = asked();
    await assertTurnedAway("unknown", /unknown to its issuer/);
    assert.equal(asked(), before);
  });

  await t.step("what is the gateway's, or another's JWT, is never sent", async () => {
    const before = asked();
    const kinds = ["access", "refresh", "apiKey", "code", "clientSecret"];
    const tokens = [
      ...kinds.flatMap((kind) => [formatToken(kind), formatToken(kind).slice(0, -1)]),
      await issuer.sign({ aud: "elsewhere" }),
      await issuer.sign({ iss: "https://id.example.com" }),
      await issuer.sign({ iss: site.url }),
    ];
    for (const token of tokens) await assertTurnedAway(token, /invalid_token/);
    assert.equal(asked(), before);
  });

  await t.step("a token in use is renewed unseen, and a revocation arrives", async () => {
    const token = await issuer.personToken(resource);
    const found = await principal(token);
    const before = asked();
    clock.advance(50 * SECOND);
    assert.equal(await principal(token), found);
    assert.equal(asked(), before);
    // A jump while the answer is on its way would time the renewal out.
    await until(() => asked() > before && unanswered === 0);
    clock.advance(MINUTE);
    assert.equal(await principal(token), found);
    await (await issuer.provider.AccessToken.find(token)).destroy();
    clock.advance(MINUTE);
    await assert.rejects(principal(token), { reason: "invalid" });
  });

  await t.step("an outage, or a wrong secret of the gateway's, is 503", async () => {
    const token = await issuer.personToken(resource);
    issuer.isDown = true;
    assert.equal((await call(token)).status, 503);
    issuer.isDown = false;
    assert.ok((await call(token)).ok);
    await site.reconfigure({ credentials: credentialsAt(site.url, { clientSecret: "wrong" }) });
    assert.equal((await call(token)).status, 503);
    assert.ok(![...site.gateway.stderr, ...site.gateway.stdout].join().includes(token));
  });

  await t.step("past exp a token is expired, with no question asked", async () => {
    const token = await issuer.personToken(resource);
    await principal(token);
    const before = asked();
    clock.advance(10 * MINUTE);
    await assert.rejects(principal(token), { reason: "expired" });
    assert.equal(asked(), before);
  });
});

Deno.test("answers that a careful issuer would not give, and a flood", async () => {
  const good = { active: true, sub: "analyst", aud: "api" };
  const answers = {
    good,
    refresh: { ...good, token_type: "refresh_token" },
    bound: { ...good, cnf: { jkt: "k" } },
    foreign: { ...good, iss: "https://other.example.com" },
    early: { ...good, nbf: 2 ** 32 },
    nameless: { ...good, sub: undefined, client_id: "job", username: "analyst" },
    vague: { ...good, active: "true" },
  };
  const load = { total: 0, open: 0, peak: 0 };
  async function fetch(_, init) {
    const body = new URLSearchParams(await init.body.text());
    assert.equal(body.get("client_secret"), CLIENT_SECRET);
    load.total++;
    load.peak = Math.max(load.peak, ++load.open);
    await new Promise((resolve) => setTimeout(resolve));
    load.open--;
    return Response.json(answers[body.get("token")] ?? { active: false });
  }
  const issuer = "https://id.example.com";
  const clientAuth = "client_secret_post";
  const introspection = { issuer, url: `${issuer}/ask`, audience: "api", clientAuth, ...CLIENT };
  await using site = await startGuarded(() => ({ credentials: { introspection } }), { fetch });
  const { principal, clock } = site;
  await principal("good");
  for (const token of ["refresh", "bound", "foreign", "early", "nameless"]) {
    await assert.rejects(principal(token), { reason: "invalid" }, token);
  }
  await assert.rejects(principal("vague"), { name: "UnavailableError" });

  clock.advance(2 * MINUTE);
  const now = clock.now();
  clock.now = () => now;
  load.total = 0;
  const flood = Promise.allSettled(Array.from({ length: 300 }, (_, n) => principal(`false${n}`)));
  assert.equal((await principal("good")).identity.subject, "analyst");
  assert.ok((await flood).every(({ status }) => status === "rejected"));
  assert.ok(load.peak <= 9 && load.total <= 29, JSON.stringify(load));
});
