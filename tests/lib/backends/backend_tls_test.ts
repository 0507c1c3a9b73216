import assert from "node:assert/strict";
import { once } from "node:events";
import { request as forward } from "node:http";
import { createServer } from "node:https";
import { join } from "node:path";
import { createApiKey } from "../../support/api_key.ts";
import { cli } from "../../support/cli.ts";
import { UNUSED_LOGIN } from "../../support/environment.ts";
import { startGateway } from "../../support/gateway.ts";
import { startScriptedBackend } from "../../support/scripted_backend.ts";
import { tempDir } from "../../support/temp_dir.ts";
import { whoami } from "../../support/token_server.ts";
import { startWhoamiBackends } from "../../support/whoami_backends.ts";
import { doctor } from "../operations/doctor/rig.ts";

const LOOPBACK = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1";
const LEAF = "-addext basicConstraints=critical,CA:FALSE";
const SIGNED = `${LEAF} -CA ca.pem -CAkey ca.key`;

async function makeCertificates() {
  await using dir = await tempDir();
  const made = {};
  for (
    const [name, options] of Object.entries({
      ca: "-subj /CN=ca",
      server: `${LOOPBACK} ${SIGNED}`,
      misnamed: `-subj /CN=other -addext subjectAltName=DNS:other.example ${SIGNED}`,
      client: `-subj /CN=gateway ${SIGNED}`,
      stranger: `-subj /CN=stranger ${LEAF}`,
      selfSigned: LOOPBACK,
      reissued: `${LOOPBACK} ${LEAF}`,
    })
  ) {
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${options}`
      .split(" ").concat("-keyout", `${name}.key`, "-out", `${name}.pem`);
    assert.ok((await new Deno.Command("openssl", { args, cwd: dir.path }).output()).success);
    const read = (ending) => Deno.readTextFile(join(dir.path, name + ending));
    made[name] = { cert: await read(".pem"), key: await read(".key") };
  }
  return made;
}

/** HTTPS in front of a backend, with a token endpoint. With `ca`, it demands a client certificate. */
async function startProxy(backend, options) {
  const server = createServer(
    { ...options, requestCert: !!options.ca },
    (request, response) => {
      const { url, method, headers } = request;
      if (url === "/token") return response.end('{"access_token":"issued","token_type":"Bearer"}');
      const forwarded = forward(new URL(url, backend.url ?? backend.origin), {
        method,
        headers,
        agent: false,
      });
      request.pipe(forwarded).on("error", () => response.destroy()).on("response", (answer) => {
        answer.on("error", () => response.destroy()).pipe(
          response.writeHead(answer.statusCode, answer.headers),
        );
      });
      response.on("close", () => forwarded.destroy());
    },
  ).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    origin: `https://127.0.0.1:${server.address().port}`,
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}

for (const [transport, hostFetch] of [["the pool", undefined], ["fetch", fetch]]) {
  for (const type of ["openapi", "sse"]) {
    Deno.test(`${type}: a client certificate and client credentials are used, on ${transport}`, async () => {
      const { ca, server, client } = await makeCertificates();
      using backends = startWhoamiBackends((token) => token === "issued" && "the gateway");
      using proxy = await startProxy(backends, { ...server, ca: ca.cert });
      const auth = { type: "clientCredentials", tokenUrl: `${proxy.origin}/token`, clientId: "a" };
      const crm = { ...backends.entry(type, proxy.origin), auth, tls: { ca: ca.cert, ...client } };
      const config = { login: { unused: UNUSED_LOGIN }, mcpServers: { crm } };
      await using gateway = await startGateway({ config, fetch: hostFetch, access: false });
      assert.equal(await whoami(gateway, (await createApiKey(gateway)).key), "the gateway");
    });
  }

  Deno.test(`a backend's tls applies to it alone, and doctor names each fix, on ${transport}`, async () => {
    await using stack = new AsyncDisposableStack();
    const { ca, server, misnamed, client, stranger, selfSigned, reissued } =
      await makeCertificates();
    const backend = stack.use(startScriptedBackend({ era: "modern" }));
    const serve = async (options) => stack.use(await startProxy(backend, options)).origin;
    const mutual = await serve({ ...server, ca: ca.cert });
    const marked = await serve(selfSigned);
    const tls = { ca: ca.cert, cert: client.cert, key: "${env:CLIENT_KEY}" };
    const auth = { type: "clientCredentials", tokenUrl: `${mutual}/token`, clientId: "gateway" };
    const reissue = /CA:TRUE.*Reissue it.*CA:FALSE/;
    const cases = {
      mutual: [mutual, { tls }],
      token: [mutual, { tls, auth }],
      reissued: [await serve(reissued), { tls: { ca: reissued.cert } }],
      marked: [marked, { tls: { ca: selfSigned.cert } }, hostFetch && reissue],
      markedToken: [marked, {
        tls: { ca: selfSigned.cert },
        auth: { ...auth, tokenUrl: `${marked}/token` },
      }, reissue],
      untrusted: [mutual, {}, /certificate of its authority/],
      anonymous: [mutual, { tls: { ca: ca.cert } }, /client certificate/],
      stranger: [mutual, { tls: { ca: ca.cert, ...stranger } }, /client certificate/],
      // With `tls` itself, it would resume a TLS session of `mutual`, whose ticket key it shares.
      misnamed: [
        await serve(misnamed),
        { tls: { ca: `${ca.cert}\n` } },
        /host name that its certificate lists/,
      ],
      mismatch: [
        mutual,
        { tls: { ...tls, key: stranger.key } },
        /not the key of tls.cert.*Correct "tls"/,
      ],
      garbled: [mutual, { tls: { ca: "-----BEGIN CERTIFICATE-----" } }, /tls.ca is no certificate/],
    };
    const mcpServers = Object.fromEntries(
      Object.entries(cases).map((
        [name, [origin, settings]],
      ) => [name, backend.config({ url: `${origin}/mcp`, ...settings })]),
    );
    const config = { login: { unused: UNUSED_LOGIN }, mcpServers };
    const env = { CLIENT_KEY: client.key.replaceAll("\n", "\\n") };
    const gateway = stack.use(await startGateway({ config, env, fetch: hostFetch, access: false }));

    const headers = { authorization: `Bearer ${(await createApiKey(gateway)).key}` };
    const { tools } = await (await gateway.fetch("/api/tools", { headers })).json();
    assert.deepEqual(
      [...new Set(tools.map(({ name }) => name.split("_")[0]))].sort(),
      Object.keys(cases).filter((name) => !cases[name][2]).sort(),
    );
    const { stdout } = await cli(
      { env: gateway.env, kv: gateway.kv, config, fetch: hostFetch },
      "doctor --json",
    );
    const { findings } = JSON.parse(stdout.join(""));
    for (const [name, [, , words]] of Object.entries(cases)) {
      const { status, message, fix } = findings.find(({ subject }) =>
        subject === `backend ${name}`
      );
      assert.equal(status, words ? "fail" : "ok", `${name}: ${message}`);
      if (words) assert.match(`${message} ${fix}`, words, `${name}: ${message} ${fix}`);
    }
    assert.ok(![...stdout, ...gateway.stderr].join().includes(client.key.split("\n")[1]));
  });

  Deno.test(`doctor looks for OAuth metadata with the backend's tls, on ${transport}`, async () => {
    const { ca, server, client } = await makeCertificates();
    await using backend = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      ({ url }) =>
        url.includes("/.well-known/oauth-protected-resource")
          ? Response.json({ authorization_servers: ["https://id.example.com"] })
          : new Response(null, { status: 401 }),
    );
    const origin = `http://127.0.0.1:${backend.addr.port}`;
    using proxy = await startProxy({ origin }, { ...server, ca: ca.cert });
    const mcpServers = { crm: { url: `${proxy.origin}/mcp`, tls: { ca: ca.cert, ...client } } };
    const found = await doctor({ config: { mcpServers }, fetch: hostFetch });
    assert.match(found("backend crm"), /^fail: It wants each person to sign in with OAuth/);
  });
}
