import assert from "node:assert/strict";
import { exportJWK, exportPKCS8, generateKeyPair } from "jose";
import { createApiKey } from "../../../../support/api_key.ts";
import { cli } from "../../../../support/cli.ts";
import { UNUSED_LOGIN } from "../../../../support/environment.ts";
import { startGateway } from "../../../../support/gateway.ts";
import {
  startProtectedBackend,
  startTokenServer,
  whoami,
} from "../../../../support/token_server.ts";

const SECRET = "a secret: with+odd/signs";

async function start({ client = {}, auth = () => ({}), ...options } = {}) {
  const stack = new AsyncDisposableStack();
  const clients = [{
    client_id: "robot",
    client_secret: SECRET,
    grant_types: ["client_credentials"],
    scope: "read",
    ...client,
  }];
  const authority = stack.use(await startTokenServer({ clients, ...options }));
  const backend = stack.use(startProtectedBackend(authority));
  const configWith = (changes = {}, url = backend.url) => ({
    login: { unused: UNUSED_LOGIN },
    mcpServers: {
      crm: {
        url,
        tools: { "*": { risk: "READ_ONLY" } },
        auth: {
          type: "clientCredentials",
          tokenUrl: `${authority.issuer}/token`,
          clientId: "robot",
          clientSecret: SECRET,
          scopes: ["read"],
          ...auth(authority),
          ...changes,
        },
      },
    },
  });
  const gateway = stack.use(await startGateway({ config: configWith(), access: false }));
  const { kv, clock, env } = gateway;
  const { key } = await createApiKey(gateway);
  return {
    authority,
    backend,
    gateway,
    configWith,
    call: (at = gateway) => whoami(at, key),
    issued: () => authority.count("client_credentials"),
    twin: async () =>
      stack.use(await startGateway({ kv, clock, env, config: configWith(), access: false })),
    doctor: async (changes) =>
      (await cli({ env, kv, config: configWith(changes) }, "doctor")).stdout.join("\n"),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

Deno.test("racing calls at two instances share one token, and one renewal", async () => {
  await using setup = await start();
  const { gateway, backend, call, issued } = setup;
  const instances = [gateway, await setup.twin()];
  const race = async () =>
    new Set(await Promise.all([0, 1, 0, 1, 0, 1].map((at) => call(instances[at]))));
  const expected = new Set([`robot at ${backend.url}`]);
  assert.deepEqual([await race(), issued()], [expected, 1]);
  gateway.clock.advance(601_000);
  assert.deepEqual([await race(), issued()], [expected, 2]);
  const last = backend.state.tokens.at(-1);
  backend.state.refuses = (token) => token === last;
  assert.deepEqual([await race(), issued()], [expected, 3]);
});

Deno.test("a token serves through an outage until it expires, and then the answer is 503", async () => {
  await using setup = await start();
  const { gateway, authority, call } = setup;
  await call();
  authority.state.isDown = true;
  gateway.clock.advance(560_000);
  assert.match(await call(), /^robot at/);
  gateway.clock.advance(60_000);
  assert.match(await call(), /^503 .*authorization server/);
  authority.state.isDown = false;
  assert.match(await call(), /^robot at/);
});

Deno.test("a backend that refuses every token costs one renewal, not one a call", async () => {
  await using setup = await start();
  await setup.call();
  setup.backend.state.refuses = () => true;
  for (let count = 0; count < 3; count++) {
    assert.match(await setup.call(), /refused the gateway's credentials/);
  }
  assert.equal(setup.issued(), 2);
});

Deno.test("a token outlasts a restart, but not a change of the settings or the URL", async () => {
  await using setup = await start({ auth: () => ({ resource: "https://crm.example.com" }) });
  const { gateway, backend, configWith, call, issued } = setup;
  const configs = [
    configWith(),
    configWith(),
    configWith({ scopes: [] }),
    configWith({ scopes: [] }, `${backend.url}/2`),
  ];
  const counts = [];
  for (const config of configs) {
    await gateway.restart({ config });
    assert.equal(await call(), "robot at https://crm.example.com");
    counts.push(issued());
  }
  assert.deepEqual(counts, [1, 1, 2, 3]);
});

Deno.test("a server that knows no resources is asked again without one", async () => {
  await using setup = await start({ knowsResources: false });
  assert.equal(await setup.call(), "robot at undefined");
  assert.match(
    await setup.doctor({ resource: "https://crm.example.com" }),
    /invalid_target.*\n.*"auth.resource"/,
  );
});

Deno.test("a private key signs for the client, at a server found by its issuer", async () => {
  const { privateKey, publicKey } = await generateKeyPair("ES256", { extractable: true });
  const [jwk, pem] = [await exportJWK(publicKey), await exportPKCS8(privateKey)];
  await using setup = await start({
    client: { token_endpoint_auth_method: "private_key_jwt", jwks: { keys: [jwk] } },
    auth: ({ issuer }) => ({
      issuer,
      tokenUrl: undefined,
      clientSecret: undefined,
      privateKey: pem,
    }),
  });
  assert.match(await setup.call(), /^robot at/);
  assert.match(await setup.doctor({ privateKey: "key.pem" }), /privateKey is no RSA/);
});

Deno.test("doctor lists with the real token, and names the fix for a bad one", async () => {
  await using setup = await start();
  const { doctor, authority, backend, gateway, call, configWith } = setup;
  await call();
  assert.match(await doctor(), /ok +backend crm .*2 of 2 tools/);
  assert.match(
    await doctor({ clientSecret: "wrong" }),
    /FAIL +backend crm .*invalid_client.*\n.*"clientSecret"/,
  );
  assert.match(
    await doctor({ tokenUrl: `${backend.url}`, clientAuth: "client_secret_post", clientId: "x" }),
    /FAIL +backend crm/,
  );
  assert.match(
    await doctor({ tokenUrl: undefined, issuer: `${authority.issuer}/other` }),
    /"auth.issuer"/,
  );
  backend.state.refuses = () => true;
  assert.match(await doctor(), /FAIL +backend crm .*\n.*refuses the token that was issued/);

  await gateway.restart({ config: configWith({ clientSecret: "not-the-secret" }) });
  assert.match(await call(), /invalid_client/);
  assert.doesNotMatch([...gateway.stderr, ...gateway.stdout].join(), /not-the-secret/);
});
