import assert from "node:assert/strict";
import { assertFails, cli } from "../../../support/cli.ts";
import { startGateway } from "../../../support/gateway.ts";
import { BASE, doctor } from "./rig.ts";

const SETUP = { access: false, config: { ...BASE, endpoints: { design: {} } } } as const;

Deno.test("--url walks a gateway's discovery with no configuration of its own", async () => {
  await using gateway = await startGateway(SETUP);
  for (const path of ["", "/mcp/", "/mcp/design"]) {
    const { code, stdout } = await cli({}, ["doctor", "--url", gateway.url + path]);
    assert.deepEqual(
      [code, stdout.length, stdout.at(-1)],
      [0, 7, "All is well."],
      stdout.join("\n"),
    );
  }
  assert.equal((await cli({}, ["doctor", "--url", new URL(gateway.url).host])).code, 0);
  const about = await doctor({}, "--url", `${gateway.url}/mcp/absent`);
  assert.match(about("challenge"), /^fail: .*404.*"endpoints"/);
});

Deno.test("a GATEWAY_URL that is not the URL is named, and is not followed", async () => {
  await using gateway = await startGateway({
    ...SETUP,
    env: { GATEWAY_URL: "https://other.example.com" },
  });
  const asked = new Set();
  const watched = (url, init) => {
    asked.add(new URL(url).origin);
    return gateway.fetch(url, init);
  };
  const about = await doctor({ fetch: watched }, "--url", gateway.address);
  for (const step of ["challenge", "resource metadata", "server metadata"]) {
    assert.match(about(step), /^fail: .*other\.example\.com.*Set GATEWAY_URL to http:\/\/127/);
  }
  assert.deepEqual([...asked], [gateway.address]);
});

Deno.test("each fault of a proxy in front is found", async () => {
  await using gateway = await startGateway(SETUP);
  const without = (name) => (response) => {
    const headers = new Headers(response.headers);
    headers.delete(name);
    return new Response(response.body, { status: response.status, headers });
  };
  const changed = (changes, status = 200) => async (response) =>
    Response.json({ ...await response.json(), ...changes }, { status });
  const replaced = (status, text = null) => async (response) => {
    await response.body?.cancel();
    return new Response(text, { status });
  };
  const cases = [
    ["/health", changed({ status: "down", kv: "unavailable" }, 503), "health", /GATEWAY_KV/],
    ["/health", replaced(502), "health", /502/],
    ["/mcp", replaced(302), "challenge", /302.*no sign-in of its own/],
    ["/mcp", replaced(200), "challenge", /local listener/],
    ["/mcp", without("www-authenticate"), "challenge", /no WWW-Authenticate/],
    ["resource/mcp", replaced(404), "resource metadata", /404/],
    ["resource/mcp", replaced(200, "<html>"), "resource metadata", /not JSON/],
    [
      "resource/mcp",
      changed({ authorization_servers: [] }),
      "resource metadata",
      /authorization_servers/,
    ],
    ["server", changed({ token_endpoint: null }), "server metadata", /token_endpoint/],
    ["server", changed({ code_challenge_methods_supported: ["plain"] }), "server metadata", /S256/],
    ["/token", without("access-control-allow-origin"), "CORS", /OPTIONS \/token/],
    ["/mcp", without("access-control-allow-headers"), "CORS", /does not allow Authorization/],
    ["/mcp", without("access-control-expose-headers"), "CORS", /may not read/],
  ];
  for (const [ending, spoil, step, words] of cases) {
    const proxied = async (url, init) => {
      const response = await gateway.fetch(url, init);
      return url.endsWith(ending) ? spoil(response) : response;
    };
    const said = (await doctor({ fetch: proxied }, "--url", gateway.url))(step);
    assert.match(said, /^fail/);
    assert.match(said, words);
  }
});

Deno.test("a gateway that is down is one failure, and an unfit URL is refused", async () => {
  const gateway = await startGateway(SETUP);
  await gateway[Symbol.asyncDispose]();
  assert.match(
    (await doctor({}, "--url", gateway.url))(),
    /^fail: .*refused Fix: Start the gateway[^\n]*$/,
  );
  await assertFails(
    { fetch: () => assert.fail() },
    "doctor --url http://mcp.example.com",
    2,
    /loopback only/,
  );
});
