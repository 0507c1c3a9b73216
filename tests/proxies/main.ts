// Tries the documented settings for Caddy and nginx, and the compose file's command, on the real
// programs. Caddy may call out, so this runs only in a network namespace with nothing but loopback.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ToolListChangedNotificationSchema } from "@modelcontextprotocol/sdk/types.js";
import { parse } from "yaml";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { cliJson } from "../support/cli.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

const LONG_CALL_MS = 70_000;
const PAGE = await Deno.readTextFile(`${ROOT}docs/how-to/self-host.md`);
const COMPOSE = parse(await Deno.readTextFile(`${ROOT}compose.yaml`));

function documented(start: string, upstream: string) {
  const block = PAGE.split("```text\n").find((block) => block.startsWith(start));
  return block.split("```")[0].replace("127.0.0.1:8000", upstream);
}

const caddyRoot = (home) => `${home}/.local/share/caddy/pki/authorities/local/root.crt`;

/** Each gives its command line, and the file of the certificate to trust. */
const PROXIES = {
  async Caddy(home, port, upstream) {
    const site = documented("mcp.example.com", upstream)
      .replace("mcp.example.com", `localhost:${port}`);
    const options = `{\nadmin off\nskip_install_trust\nhttp_port ${freePort()}\n}\n`;
    await Deno.writeTextFile(`${home}/Caddyfile`, options + site);
    return { command: ["caddy", "run"], ca: caddyRoot(home) };
  },
  "Caddy, as in compose.yaml"(home, port, upstream) {
    const command = COMPOSE.services.proxy.command.map((word) =>
      word.replace(/\$\{GATEWAY_URL.*\}/, `https://localhost:${port}`)
        .replace("gateway:8000", upstream)
    );
    return { command, ca: caddyRoot(home) };
  },
  async nginx(home, port, upstream) {
    const request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem " +
      "-subj /CN=localhost -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    await new Deno.Command("openssl", { args: request.split(" "), cwd: home }).output();
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((name) => `${name}_temp_path ${name};`).join(" ");
    await Deno.writeTextFile(
      `${home}/nginx.conf`,
      `daemon off; master_process off; user root; pid nginx.pid; error_log stderr; events {}
      http { access_log off; ${temporary} server {
        listen 127.0.0.1:${port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        ${documented("location /", upstream)}
      } }`,
    );
    return { command: ["nginx", "-p", home, "-c", "nginx.conf"], ca: `${home}/cert.pem` };
  },
};

function startBackend() {
  return startScriptedBackend({
    tools: [tool("slow"), tool("progress"), tool("echo")],
    on: {
      async "tools/call"(call) {
        if (call.params.name === "echo") return;
        if (call.params.name === "progress") call.progress(1);
        await sleep(call.params.name === "slow" ? LONG_CALL_MS : 3000);
        return text("done");
      },
    },
  });
}

async function tryStreamsAndCalls(origin, token, fetch, backend) {
  const client = new Client({ name: "proxies", version: "1" });
  let changedAt, streams = 0;
  client.setNotificationHandler(ToolListChangedNotificationSchema, () => {
    changedAt = Date.now();
  });
  await client.connect(
    new StreamableHTTPClientTransport(new URL(`${origin}/mcp`), {
      requestInit: { headers: { authorization: `Bearer ${token}` } },
      fetch: (url, init) => (streams += Number(init.method === "GET"), fetch(url, init)),
    }),
  );
  try {
    let progressAt;
    const onprogress = () => progressAt = Date.now();
    await client.callTool({ name: "one_progress" }, undefined, { onprogress });
    assert.ok(Date.now() - progressAt > 1500, "progress was held back until the result");

    const large = { text: "x".repeat(2_000_000) };
    const echoed = await client.callTool({ name: "one_echo", arguments: large });
    assert.deepEqual(echoed.structuredContent, large);

    const [result, rest] = await Promise.all([
      client.callTool({ name: "one_slow" }, undefined, { timeout: 2 * LONG_CALL_MS }),
      fetch(`${origin}/api/tools/one_slow`, { method: "POST", headers: { "x-api-key": token } }),
    ]);
    assert.deepEqual(result.content, text("done").content);
    assert.match(await rest.text(), /done/);

    const sentAt = Date.now();
    backend.script.tools.push(tool("new"));
    backend.broadcast("notifications/tools/list_changed");
    await sleep(5000);
    assert.ok(changedAt >= sentAt, "the idle stream delivered nothing");
    assert.equal(streams, 1, "the idle stream was cut");
  } finally {
    await client.close();
  }
}

/** A client of 2026-07-28 cancels a call by disconnecting, which the proxy must pass on. */
async function tryHangUp(origin, token, fetch, backend) {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const params = { name: "one_slow", _meta };
  const call = fetch(`${origin}/mcp`, {
    method: "POST",
    headers: {
      "x-api-key": token,
      "accept": "application/json, text/event-stream",
      "content-type": "application/json",
      "mcp-protocol-version": "2026-07-28",
      "mcp-method": "tools/call",
      "mcp-name": params.name,
    },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params }),
    signal: AbortSignal.timeout(5000),
  });
  await assert.rejects(call.then((response) => response.text()), { name: "TimeoutError" });
  await sleep(3000);
  assert.ok(backend.received("tools/call")[0].signal.aborted, "the call was not cancelled");
}

/** Registrations are limited by IP address, which shows whom the gateway takes a client for. */
async function tryClientAddresses(origin, fetchFrom) {
  async function register(fetch, forwardedFor) {
    const response = await fetch(`${origin}/register`, {
      method: "POST",
      headers: { "content-type": "application/json", "x-forwarded-for": forwardedFor },
      body: JSON.stringify({ redirect_uris: ["http://127.0.0.1/callback"] }),
    });
    await response.body.cancel();
    return response.status;
  }
  const first = fetchFrom("127.0.0.2");
  for (let sent = 1; await register(first, `203.0.113.${sent}`) !== 429; sent++) {
    assert.ok(sent < 250, "a forged X-Forwarded-For escapes the limit");
  }
  assert.equal(await register(fetchFrom("127.0.0.3"), "127.0.0.2"), 201);
}

async function tryProxy(prepare) {
  await using home = await tempDir();
  await using backend = startBackend();
  const [port, gatewayPort] = [freePort(), freePort()];
  const origin = `https://localhost:${port}`;
  const env = {
    GATEWAY_URL: origin,
    GATEWAY_KEY: "ab".repeat(32),
    GATEWAY_KV: `${home.path}/gateway.kv`,
    PORT: `${gatewayPort}`,
    GATEWAY_CONFIG: JSON.stringify({
      login: { password: { type: "password" } },
      mcpServers: { one: backend.config() },
      trustedProxies: ["127.0.0.1"],
    }),
  };
  const created = await cliJson({ env }, "keys create --email analyst@example.com");
  const [token] = /mcpgw_ak_[\w-]+/.exec(JSON.stringify(created));
  await using gateway = spawnDeno(["run", "-A", "main.ts"], { env });
  await gateway.until(() => isHealthy(`http://127.0.0.1:${gatewayPort}`));

  const { command, ca } = await prepare(home.path, port, `127.0.0.1:${gatewayPort}`);
  // With no PATH, Caddy finds no program with which to make the system trust its authority.
  await using proxy = spawnDeno(
    ["-i", `HOME=${home.path}`, which(command[0]), ...command.slice(1)],
    {
      deno: "env",
      cwd: home.path,
    },
  );
  function fetchFrom(localAddress) {
    const client = Deno.createHttpClient({ caCerts: [Deno.readTextFileSync(ca)], localAddress });
    return (url, init?) => fetch(url, { ...init, client });
  }
  await proxy.until(() =>
    Promise.try(() => fetchFrom("127.0.0.1")(`${origin}/health`)).then(({ ok }) => ok, () => false)
  );

  await using doctor = spawnDeno(["run", "-A", "cli.ts", "doctor", "--url", `${origin}/mcp`], {
    env: { DENO_CERT: ca },
  });
  assert.ok((await doctor.status).success, doctor.output());
  try {
    await tryClientAddresses(origin, fetchFrom);
    await tryHangUp(origin, token, fetchFrom("127.0.0.4"), backend);
    await tryStreamsAndCalls(origin, token, fetchFrom("127.0.0.4"), backend);
  } finally {
    // Caddy does not stop while a stream is open.
    await gateway.stop();
  }
}

function which(name: string) {
  const { stdout } = new Deno.Command("which", { args: [name] }).outputSync();
  return new TextDecoder().decode(stdout).trim() || assert.fail(`${name} is not installed`);
}

assert.deepEqual(
  [...new Set(Deno.networkInterfaces().map(({ name }) => name))],
  ["lo"],
  "Run it as docs/reference/testing.md says, in a namespace with nothing but loopback",
);
const failures = await Promise.all(
  Object.entries(PROXIES).map(([name, prepare]) =>
    tryProxy(prepare).then(
      () => (console.log(`ok      ${name}`), 0),
      (error) => (console.log(`FAILED  ${name}`, error), 1),
    )
  ),
);
Deno.exit(Math.max(...failures));
