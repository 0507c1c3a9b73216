import assert from "node:assert/strict";
import { join } from "node:path";
import { freePort, isHealthy, spawnDeno } from "../../support/child_process.ts";
import { randomKey, UNUSED_LOGIN } from "../../support/environment.ts";
import { McpClient } from "../../support/mcp.ts";
import { startScriptedBackend } from "../../support/scripted_backend.ts";
import { tempDir } from "../../support/temp_dir.ts";

const LOOPBACK = "subjectAltName=DNS:localhost,IP:127.0.0.1";
const CERTIFICATES = {
  good: { signer: "ours", extension: LOOPBACK },
  untrusted: { signer: "theirs", extension: LOOPBACK },
  misnamed: { signer: "ours", extension: "subjectAltName=DNS:other.example" },
  // It has only its common name, which is "localhost".
  nameless: { signer: "ours", extension: "keyUsage=digitalSignature" },
};

/** Writes `name.pem` and `name.key`. */
async function makeCertificate(cwd: string, name: string, options: string) {
  const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${options}`
    .split(" ").concat("-keyout", `${name}.key`, "-out", `${name}.pem`);
  const { success, stderr } = await new Deno.Command("openssl", { args, cwd }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  const read = (ending: string) => Deno.readTextFile(join(cwd, name + ending));
  return { cert: await read(".pem"), key: await read(".key") };
}

Deno.test("under the permissions of start, a backend's certificate is judged as fetch judges it", async (t) => {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(await tempDir());
  const backend = stack.use(startScriptedBackend({ era: "modern" }));
  const passOn = async (request: Request) =>
    fetch(backend.url, { method: "POST", headers: request.headers, body: await request.text() });
  const mcpServers = {};
  for (const name of ["ours", "theirs"]) await makeCertificate(path, name, `-subj /CN=${name}`);
  for (const [name, { signer, extension }] of Object.entries(CERTIFICATES)) {
    const options = `-subj /CN=localhost -CA ${signer}.pem -CAkey ${signer}.key ` +
      `-addext basicConstraints=CA:FALSE -addext ${extension}`;
    const tls = await makeCertificate(path, name, options);
    const { port } = stack.use(
      Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {}, ...tls }, passOn),
    ).addr;
    mcpServers[name] = backend.config({ url: `https://localhost:${port}/mcp` });
    mcpServers[`${name}-ip`] = backend.config({ url: `https://127.0.0.1:${port}/mcp` });
  }

  async function reachedWith(env: Record<string, string>) {
    const [port, localPort] = [freePort(), freePort()];
    const login = { unused: UNUSED_LOGIN };
    await using gateway = spawnDeno(["task", "start"], {
      env: {
        GATEWAY_CONFIG: JSON.stringify({ login, mcpServers, local: { port: localPort } }),
        GATEWAY_URL: `http://127.0.0.1:${port}`,
        GATEWAY_KEY: randomKey(),
        GATEWAY_KV: ":memory:",
        HOST: "127.0.0.1",
        PORT: `${port}`,
        ...env,
      },
    });
    const url = `http://127.0.0.1:${localPort}`;
    await gateway.until(() => isHealthy(url));
    const client = new McpClient({ url }, { era: "modern" });
    const reached: string[] = [];
    for (const name of Object.keys(mcpServers)) {
      const { result } = await client.request("tools/call", { name: `${name}_echo` });
      if (result) reached.push(name);
    }
    return reached;
  }

  const authority = join(path, "ours.pem");
  const settings = {
    "DENO_CERT": { DENO_CERT: authority },
    "the system's store": { DENO_TLS_CA_STORE: "system", SSL_CERT_FILE: authority },
    "DENO_CERT, with fetch": { DENO_CERT: authority, OTEL_DENO: "false" },
  };
  for (const [name, env] of Object.entries(settings)) {
    await t.step(name, async () => assert.deepEqual(await reachedWith(env), ["good", "good-ip"]));
  }
  await t.step("Node's switch for trusting anyone has no effect", async () => {
    assert.deepEqual(await reachedWith({ NODE_TLS_REJECT_UNAUTHORIZED: "0" }), []);
  });
});
