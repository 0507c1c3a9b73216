import assert from "node:assert/strict";
import { cli } from "../../../support/cli.ts";
import { tempDir } from "../../../support/temp_dir.ts";

const tools = { "*": { risk: "READ_ONLY" } };
const DRY_RUN = "deploy --org acme --app mcp --dry-run";

function envWith(config, rest = {}) {
  return {
    GATEWAY_URL: "https://mcp.example.com",
    GATEWAY_KEY: "ab".repeat(32),
    GATEWAY_CONFIG: JSON.stringify({ login: { password: { type: "password" } }, ...config }),
    SECRET: `whsec_${"A".repeat(44)}`,
    ...rest,
  };
}

/** The paths that `check --deploy` and `deploy` warn of, which must be the same. */
async function warnedPaths(env) {
  const [checked, deployed] = await Promise.all(["check --deploy", DRY_RUN].map(async (command) => {
    const { code, stdout, stderr } = await cli({ env }, `${command} --json`);
    assert.equal(code, 0, stdout + stderr);
    return JSON.parse(stdout[0]).warnings.filter(({ message }) => message.includes("Deno Deploy"))
      .map(({ path }) => path).sort();
  }));
  assert.deepEqual(checked, deployed);
  return checked;
}

Deno.test("check and deploy warn of each loopback or private host, and of no other", async () => {
  const hosts = "localhost localhost. a.localhost 127.0.0.2 2130706433 0.0.0.0 10.1.2.3 " +
    "172.16.0.1 192.168.1.1 100.64.0.1 [::1] [fd00::1] wiki host.docker.internal nas.local";
  const backends = (prefix, hosts) =>
    hosts.split(" ").map((host, at) => [prefix + at, { url: `https://${host}/mcp`, tools }]);
  const inside = backends("in", hosts);
  const outside = backends("out", "example.com localhost.example.com 172.32.0.1 [2600::1]");
  assert.deepEqual(
    await warnedPaths(envWith({ mcpServers: Object.fromEntries([...inside, ...outside]) })),
    inside.map(([name]) => `mcpServers.${name}.url`).sort(),
  );
});

Deno.test("they warn of every kind of URL that the gateway requests, and of files", async () => {
  await using dir = await tempDir();
  const [url, secret, spec] = ["https://10.0.0.1/x", "${env:SECRET}", `${dir.path}/api.yaml`];
  await Deno.writeTextFile(
    spec,
    "openapi: 3.1.0\nservers: [{url: 'http://localhost:1'}]\npaths: {}",
  );
  const client = { clientId: "gateway", clientSecret: secret };
  const config = {
    login: { corp: { type: "oidc", issuer: url, ...client } },
    mcpServers: {
      tools: {
        url: "https://example.com/mcp",
        auth: { type: "clientCredentials", tokenUrl: url, ...client },
        headers: { url },
        tools: { "*": { risk: "READ_ONLY", fixed: { url } } },
      },
      fetched: { type: "openapi", spec: url, tools },
      file: { type: "openapi", spec, tools },
      moved: { type: "openapi", spec, url: "https://example.com", tools },
    },
    guardrails: [{ tools: ["*"], on: ["arguments"], hook: { url, secret }, action: "block" }],
    audit: { webhook: { url, secret } },
  };
  assert.deepEqual(await warnedPaths(envWith(config, { DENO_CERT: "ca.pem" })), [
    "DENO_CERT",
    "audit.webhook.url",
    "guardrails[0].hook.url",
    "login.corp.issuer",
    "mcpServers.fetched.spec",
    "mcpServers.file.spec",
    "mcpServers.tools.auth.tokenUrl",
  ]);
});

Deno.test("what only a self-hosted gateway can do is a note, until Deploy is the target", async () => {
  const one = { url: "http://127.0.0.1:1/mcp", tools };
  const config = { mcpServers: { one, files: { command: "npx", tools } } };
  const { code, stdout } = await cli({ env: envWith(config) }, "check --strict");
  assert.equal(code, 0);
  assert.match(
    stdout.join("\n"),
    /^note +mcpServers.files.command: .*\nnote +mcpServers.one.url: /,
  );

  for (const target of [{ DENO_DEPLOY_APP: "mcp" }, { GATEWAY_URL: "https://mcp.acme.deno.net" }]) {
    const { code, stdout } = await cli({ env: envWith(config, target) }, "check");
    assert.equal(code, 4);
    assert.match(stdout.join("\n"), /^mistake +mcpServers.files.*\nwarning +mcpServers.one.url: /);
  }
  const { stderr } = await cli({ env: envWith({ mcpServers: { one } }) }, DRY_RUN);
  assert.match(stderr, /^warning +mcpServers.one.url: .* cannot reach/);
});
