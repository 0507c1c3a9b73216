import assert from "node:assert/strict";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { assertMistake, ENV, MINIMAL, mistakes, withBackend } from "./settings.ts";

Deno.test("every mistake is reported at once, with its path and its fix", async () => {
  const found = await mistakes({
    mcpServers: {
      image: { url: "image.example.com", tools: { "list_*": { risk: "read" }, purge: {} } },
      "my notes": { url: "https://notes.example.com" },
      wiki: {},
    },
    trustedProxies: ["10.0.0.0/8", "10.0.0.0/33"],
    limits: { requestBytes: "4096", listSeconds: 0, jsonDepth: 1001 },
  }, { GATEWAY_KEY: undefined });
  const risks = '"READ_ONLY", "LOCAL_MUTATION", "EXTERNAL_MUTATION", "DESTRUCTIVE"';
  assert.deepEqual(found.toSorted(), [
    "GATEWAY_KEY: is not set. Make a key with: openssl rand -hex 32",
    "limits.jsonDepth: must be at most 1000.",
    "limits.listSeconds: must be more than 0.",
    "limits.requestBytes: must be a number, without quotes.",
    `mcpServers.image.tools.purge.risk: must be one of ${risks}.`,
    `mcpServers.image.tools["list_*"].risk: must be one of ${risks}.`,
    "mcpServers.image.url: must be a whole URL that begins with https:// or http://.",
    "mcpServers.wiki.url: is missing. Add it, as text in quotes.",
    'mcpServers["my notes"]: is not a usable name. Use up to 40 letters, digits, _ and -.',
    "trustedProxies[1]: must be an IP address, or a range such as 10.0.0.0/8.",
  ]);
});

const REFUSED: [string, unknown, RegExp][] = [
  ["a list for a document", [], /^\(top level\): must be an object/],
  ["no mcpServers", {}, /^mcpServers: is missing/],
  ["a near miss", { ...MINIMAL, redirect_uri: [] }, /^redirect_uri: .*mean "redirectUris"/],
  ["an unknown key", withBackend({ retries: 1 }), /image\.retries: .*one of: type, url/],
  ["an unknown limit", { ...MINIMAL, limits: { size: 1 } }, /^limits\.size: is not a known/],
  ["an unknown login", { ...MINIMAL, login: { a: { type: "x" } } }, /^login\.a\.type: .*"oidc"/],
  [
    "a command beside a URL",
    { mcpServers: { files: { command: "npx", url: "https://example.com" } } },
    /^mcpServers\.files\.url: is not a known setting/,
  ],
  ["a password in a URL", withBackend({ url: "https://a:b@example.com" }), /user name or password/],
  ["a space after a URL", withBackend({ url: "https://example.com/mcp " }), /space at one end/],
  ["a space in a tool's name", withBackend({ tools: { "a ": { risk: "READ_ONLY" } } }), /space/],
  [
    "an unseen character",
    withBackend({ tools: { "a\u200b": { risk: "READ_ONLY" } } }),
    /invisible/,
  ],
  ["a protocol header", withBackend({ headers: { "Mcp-Session-Id": "1" } }), /gateway itself/],
  ["identity in Host", withBackend({ identityHeaders: { user: "Host" } }), /identityHeaders\.user/],
  ["a header twice", withBackend({ headers: { "X-Key": "1", "x-key": "2" } }), /twice/],
  ["a header of two lines", withBackend({ headers: { "X-Key": "a\nb" } }), /one line/],
  ["an unset variable", withBackend({ url: "${env:IMAGE_URL}" }), /url: .*IMAGE_URL.*not set/],
  ["an inherited name", withBackend({ url: "${env:constructor}" }), /not set/],
  ["no store", withBackend({ headers: { A: "${TOKEN}" } }), /Write \$\{env:NAME\}/],
  ["an unknown store", withBackend({ headers: { A: "${input:token}" } }), /read from "input"/],
  ["an open reference", withBackend({ headers: { A: "${env:TOKEN" } }), /no closing/],
  ...["https://a.example/", "https://A.example", "https://a.example:443", "https://*.example"].map((
    origin,
  ): [string, unknown, RegExp] => [origin, { ...MINIMAL, allowedOrigins: [origin] }, /an origin/]),
];
for (const [name, config, message] of REFUSED) {
  Deno.test(`the configuration is refused for ${name}`, () => assertMistake(message, config));
}

Deno.test("references are filled in, but secrets stay templates", async () => {
  const backend = { url: "https://${env:NONE|env:NAME}/mcp", headers: { A: "Bearer ${env:NAME}" } };
  // A backend may be called "headers" without its settings becoming secrets.
  const { config } = await loadSettings({ ...ENV, NAME: "image.example.com" }, {
    $schema: "$${literal}",
    mcpServers: { headers: backend },
  });
  assert.equal(config.mcpServers.headers.url, "https://image.example.com/mcp");
  assert.deepEqual(config.mcpServers.headers.headers, backend.headers);
  assert.equal(config.$schema, "${literal}");
  assert.doesNotMatch(JSON.stringify(config), /access-secret/);
});

Deno.test("identity headers can be renamed, or turned off together", async () => {
  const headersOf = async (identityHeaders: unknown) =>
    (await loadSettings(ENV, withBackend({ identityHeaders }))).config.mcpServers.image
      .identityHeaders;
  assert.deepEqual(new Set(Object.values(await headersOf(false))), new Set([false]));
  const { email, user } = await headersOf({ email: "X-Email" });
  assert.deepEqual([email, user], ["X-Email", "X-Forwarded-User"]);
});

Deno.test("no message quotes a secret", async () => {
  const secret = "hunter2";
  const found = [
    ...await mistakes({
      login: { a: { type: secret }, b: { type: "oidc", issuer: secret, clientSecret: [secret] } },
      ...withBackend({
        url: `https://user:${secret}@example.com`,
        token: secret,
        headers: { A: `${secret}\n`, B: `\${${secret}`, C: "${env:TWO_LINES}" },
      }),
    }, {
      GATEWAY_KEY: secret,
      GATEWAY_URL: `https://${secret}@a.example`,
      TWO_LINES: `a\n${secret}`,
    }),
    ...await mistakes(undefined, { GATEWAY_CONFIG: `{ "clientSecret": ${secret} }` }),
    ...await mistakes(undefined, { GATEWAY_CONFIG: `'{"a": "${secret}${"x".repeat(5000)}"}'` }),
  ].join("\n");
  assert.match(found, /headers\.C: needs TWO_LINES to be one line/);
  assert.match(found, /GATEWAY_CONFIG: .*Remove any quotes/);
  assert.ok(!found.includes(secret), found);
});
