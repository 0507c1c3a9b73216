import assert from "node:assert/strict";
import { type Env, loadSettings } from "../../../../lib/base/config/mod.ts";
import { assertMistake, ENV, MINIMAL } from "./settings.ts";

const load = (env: Env, config: object = MINIMAL) => loadSettings({ ...ENV, ...env }, config);
const NO_ACCESS = { ACCESS_TEAM_DOMAIN: "", ACCESS_CLIENT_ID: "", ACCESS_CLIENT_SECRET: "" };

Deno.test("the defaults are loopback and a file, except on Deploy", async () => {
  const here = await load({ PORT: "" });
  assert.deepEqual([here.hostname, here.port], ["127.0.0.1", 8000]);
  assert.equal(here.kvLocation, ".data/gateway.kv");
  const deploy = await load({ DENO_DEPLOY: "true" });
  assert.deepEqual([deploy.hostname, deploy.kvLocation], ["0.0.0.0", undefined]);
});

Deno.test("GATEWAY_URL becomes an origin", async () => {
  assert.equal(
    (await load({ GATEWAY_URL: " https://MCP.example.com:443/\r" })).origin,
    ENV.GATEWAY_URL,
  );
  assert.equal((await load({ GATEWAY_URL: "http://[::1]:8000" })).origin, "http://[::1]:8000");
});

Deno.test("keys come as a list, under either name", async () => {
  const keys = ["AB".repeat(32), "cd".repeat(32)];
  assert.deepEqual((await load({ GATEWAY_KEY: keys.join(", ") })).keys, keys);
  assert.deepEqual((await load({ GATEWAY_KEY: "", COOKIE_ENCRYPTION_KEY: keys[1] })).keys, [
    keys[1],
  ]);
  assert.deepEqual((await load({ COOKIE_ENCRYPTION_KEY: keys[1] })).keys, [ENV.GATEWAY_KEY]);
});

Deno.test("the ACCESS_ variables stand for a login section, unless there is one", async () => {
  const { login } = (await load({ ACCESS_JWKS_URL: "https://keys.example.com/jwks" })).config;
  assert.partialDeepStrictEqual(login, {
    access: {
      type: "cloudflare-access",
      team: "acme",
      clientId: "gateway",
      clientSecret: "${env:ACCESS_CLIENT_SECRET}",
      jwksUrl: "https://keys.example.com/jwks",
    },
  });
  const corp = { type: "oidc", issuer: "https://id.example.com", clientId: "gateway" };
  const { config } = await load({}, { ...MINIMAL, login: { corp } });
  assert.deepEqual(Object.keys(config.login), ["corp"]);
});

const REFUSED: [Env, RegExp][] = [
  [{ GATEWAY_URL: "" }, /^GATEWAY_URL: is not set/],
  [{ GATEWAY_URL: "mcp.example.com" }, /^GATEWAY_URL: must begin with https/],
  [{ GATEWAY_URL: "http://127.0.0.1.example.com" }, /^GATEWAY_URL: must begin with https/],
  [{ GATEWAY_URL: "https://mcp.example.com/mcp" }, /^GATEWAY_URL: must have no path/],
  [{ GATEWAY_KEY: `${ENV.GATEWAY_KEY},abc` }, /^GATEWAY_KEY: must be 64 hex digits/],
  [{ GATEWAY_KEY: "", COOKIE_ENCRYPTION_KEY: "abc" }, /^COOKIE_ENCRYPTION_KEY: must be 64/],
  [{ PORT: "65536" }, /^PORT: /],
  [{ PORT: "80a" }, /^PORT: /],
  [NO_ACCESS, /^login: gives no way to sign in/],
  [{ ACCESS_CLIENT_ID: "" }, /^ACCESS_CLIENT_ID: is not set/],
  [{ ACCESS_TEAM_DOMAIN: "http://acme.example.com" }, /^ACCESS_TEAM_DOMAIN: must be the team/],
  [{ ACCESS_TOKEN_URL: "http://acme.example.com" }, /^ACCESS_TOKEN_URL: must be a whole URL/],
];
for (const [env, message] of REFUSED) {
  Deno.test(`refused: ${JSON.stringify(env)}`, () => assertMistake(message, MINIMAL, env));
}

Deno.test("the local listener is refused on Deploy", async () => {
  const config = { ...MINIMAL, local: { port: 8001 } };
  assert.equal((await load({}, config)).config.local?.port, 8001);
  await assertMistake(/^local: .*refused on Deno Deploy/, config, { DENO_DEPLOY: "true" });
});
