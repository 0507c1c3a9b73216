import assert from "node:assert/strict";
import { startGateway } from "../../../support/gateway.ts";
import { assertRefused } from "../../../support/oauth_checks.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  postForm,
  redeem,
  REDIRECT_URI,
  register,
  signIn,
} from "../../../support/oauth_client.ts";
import { newSigner } from "../../../support/provider_tap.ts";

const JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const DOCUMENT = "https://chatgpt.com/oauth/client.json";
const JWKS_URL = "https://chatgpt.com/oauth/jwks.json";

Deno.test("client authentication", async (t) => {
  // These steps fail more often than one address may.
  const limits = { failedCredentialsPerMinute: 1000 };
  const signer = await newSigner();
  const hosted = {
    [JWKS_URL]: signer.jwks,
    [DOCUMENT]: {
      client_id: DOCUMENT,
      redirect_uris: [REDIRECT_URI],
      token_endpoint_auth_method: "private_key_jwt",
      token_endpoint_auth_methods_supported: ["none", "private_key_jwt"],
      jwks_uri: JWKS_URL,
    },
  };
  await using gateway = await startGateway({
    env: { TOOL_SECRET: "a+b/c=" },
    config: {
      limits,
      clients: {
        tool: {
          clientSecret: "${env:TOOL_SECRET}",
          redirectUris: ["https://tool.example.com/back"],
        },
      },
    },
    fetch: (url, init) =>
      String(url).startsWith("https:")
        ? Promise.resolve(Response.json(hosted[url] ?? {}, { status: hosted[url] ? 200 : 503 }))
        : fetch(url, init),
  });

  const send = (params, headers) =>
    postForm(gateway, "/revoke", { token: "x", ...params }, headers);
  const accepted = async (params, headers) => expectJson(await send(params, headers), 200);
  const refused = (params, headers) => assertRefused(send(params, headers), "invalid_client", 401);
  const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });

  async function assertion(id, changes = {}, by = signer) {
    const exp = Math.floor(gateway.clock.now() / 1000) + 60;
    const claims = {
      iss: id,
      sub: id,
      aud: gateway.url,
      exp,
      jti: crypto.randomUUID(),
      ...changes,
    };
    return { client_assertion_type: JWT_BEARER, client_assertion: await by.sign(claims) };
  }

  await t.step("a secret is taken either way, and is needed", async () => {
    for (const token_endpoint_auth_method of ["client_secret_basic", "client_secret_post"]) {
      const { client_id, client_secret } = await register(gateway, { token_endpoint_auth_method });
      await accepted({ client_id, client_secret });
      await accepted({}, basic(client_id, client_secret));
      await refused({ client_id });
      await refused({ client_id, client_secret: "wrong" });
      await refused({}, basic(client_id, ""));
      await refused({ client_id: "tool" }, basic(client_id, client_secret));
      await refused(await assertion(client_id));
    }
    await refused({}, { authorization: "Basic !" });
  });

  await t.step(
    "a configured client needs no allowlist; its secret may be encoded or not",
    async () => {
      await accepted({}, basic("tool", "a+b/c="));
      await accepted({}, basic("tool", encodeURIComponent("a+b/c=")));
      await refused({}, basic("tool", "${env:TOOL_SECRET}"));
      const client = {
        client_id: "tool",
        client_secret: "a+b/c=",
        redirect_uris: ["https://tool.example.com/back"],
      };
      await signIn(gateway, ANALYST, { client });
    },
  );

  await t.step("an assertion must be the client's, for this server, and short-lived", async () => {
    const client = await register(gateway, {
      token_endpoint_auth_method: "private_key_jwt",
      jwks: signer.jwks,
    });
    const { client_id } = client;
    const toToken = await assertion(client_id, { aud: `${gateway.url}/token` });
    await expectJson(
      await redeem(gateway, await authorize(gateway, ANALYST, { client }), toToken),
      200,
    );
    await refused({ client_id });
    await refused({ client_id, client_assertion_type: JWT_BEARER, client_assertion: "garbage" });
    await refused({ ...await assertion(client_id), client_assertion_type: "other" });
    await refused(await assertion(client_id, {}, await newSigner(signer.jwks.keys[0].kid)));
    for (
      const changes of [
        { iss: "other" },
        { sub: "other" },
        { aud: "https://other.example" },
        { aud: [gateway.url, "https://other.example"] },
        { exp: 1 },
        { exp: undefined },
        { exp: 1e10 },
        { jti: undefined },
        { jti: "" },
        { jti: { nested: [] } },
      ]
    ) await refused({ client_id, ...await assertion(client_id, changes) });
  });

  await t.step("a document may offer both ways; a bad assertion never falls back", async () => {
    await signIn(gateway, ANALYST, { client: hosted[DOCUMENT] });
    await accepted(await assertion(DOCUMENT));
    await refused({ client_id: DOCUMENT, ...await assertion(DOCUMENT, {}, await newSigner()) });
  });

  await t.step("an assertion is good once, across instances", async () => {
    const { client_id } = await register(gateway, {
      token_endpoint_auth_method: "private_key_jwt",
      jwks: signer.jwks,
    });
    const { kv, clock, env } = gateway;
    await using second = await startGateway({
      config: { limits },
      kv,
      clock,
      env,
      access: false,
    });
    const form = { token: "x", ...await assertion(client_id) };
    const statuses = await Promise.all([gateway, second, gateway, second].map(async (at) => {
      const response = await postForm(at, "/revoke", form);
      await response.text();
      return response.status;
    }));
    assert.deepEqual(statuses.sort(), [200, 401, 401, 401]);
  });

  await t.step("keys that cannot be fetched are an outage", async () => {
    const { client_id } = await register(gateway, {
      token_endpoint_auth_method: "private_key_jwt",
      jwks_uri: "https://chatgpt.com/down.json",
    });
    await assertRefused(send(await assertion(client_id)), "temporarily_unavailable", 503);
  });
});

Deno.test("a client's secret that cannot be had is an outage, and not a wrong secret", async () => {
  const clients = { job: { clientSecret: "${kv:JOB_SECRET}", machine: true } };
  await using gateway = await startGateway({ config: { clients } });
  const form = { grant_type: "client_credentials", client_id: "job", client_secret: "any" };
  await expectJson(await postForm(gateway, "/token", form), 503);
});
