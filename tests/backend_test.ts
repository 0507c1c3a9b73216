import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { protect } from "@mcp-edge-gateway/gateway/backend";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { ROOT } from "./support/child_process.ts";
import { tempDir } from "./support/temp_dir.ts";

const audience = "https://notes.example.com/mcp";
const echo = (_request, caller, ...rest) => Response.json({ ...caller, rest });

async function ask(handler, headers, ...rest) {
  const response = await handler(new Request(audience, { headers }), ...rest);
  return { status: response.status, ...await response.json() };
}

/** Publishes a key as a gateway does, and signs whatever a test asks for. */
async function startIssuer() {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const keys = [{ ...await exportJWK(publicKey), kid: "one" }];
  const state = { isDown: false };
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => state.isDown ? new Response(null, { status: 503 }) : Response.json({ keys }),
  );
  const gateway = `http://127.0.0.1:${server.addr.port}`;
  const exp = Math.floor(Date.now() / 1000) + 300;
  const claims = {
    iss: gateway,
    aud: audience,
    sub: "usr_1",
    provider_sub: "a",
    groups: ["x"],
    exp,
  };
  return Object.assign(state, {
    gateway,
    claims,
    sign: (changes = {}, header = {}, key = privateKey) =>
      new SignJWT({ ...claims, ...changes })
        .setProtectedHeader({ alg: "ES256", typ: "gateway-identity+jwt", kid: "one", ...header })
        .sign(key),
    [Symbol.asyncDispose]: () => server.shutdown(),
  });
}

Deno.test("a good token hands over its caller, and every other gets 403", async () => {
  await using issuer = await startIssuer();
  const { gateway, sign, claims } = issuer;
  const handler = protect({ gateway: `${gateway}/`, audience }, echo);
  const headers = { "x-gateway-identity": await sign(), "x-forwarded-user": "forged" };
  assert.deepEqual(await ask(handler, headers, "info"), {
    status: 200,
    id: "usr_1",
    subject: "a",
    groups: ["x"],
    rest: ["info"],
  });
  const refused = {
    "none": "",
    "no JWT": "a.b.c",
    "unsigned": new UnsecuredJWT(claims).encode(),
    "another algorithm": await sign({}, { alg: "HS256" }, new Uint8Array(32)),
    "another key": await sign({}, {}, (await generateKeyPair("ES256")).privateKey),
    "an unknown key": await sign({}, { kid: "two" }),
    "no key id": await sign({}, { kid: undefined }),
    "another type": await sign({}, { typ: "JWT" }),
    "another issuer": await sign({ iss: "https://other.example.com" }),
    "another audience": await sign({ aud: "https://other.example.com/mcp" }),
    "expired": await sign({ exp: claims.exp - 340 }),
    "endless": await sign({ exp: undefined }),
    "nobody": await sign({ sub: undefined }),
  };
  for (const [name, token] of Object.entries(refused)) {
    const { status, error } = await ask(handler, { "x-gateway-identity": token });
    assert.deepEqual([status, error], [403, "forbidden"], name);
  }
});

Deno.test("keys that cannot be fetched are an outage, and no refusal", async () => {
  await using issuer = await startIssuer();
  const handler = protect({ gateway: issuer.gateway, audience }, echo);
  const headers = { "x-gateway-identity": await issuer.sign() };
  issuer.isDown = true;
  assert.equal((await ask(handler, headers)).status, 503);
  issuer.isDown = false;
  assert.equal((await ask(handler, headers)).status, 200);
});

Deno.test("a service token vouches for the forwarded headers", async () => {
  const handler = protect({ serviceToken: ["old", "new"] }, echo);
  const good = {
    "x-service-token": "new",
    "x-forwarded-user": "a",
    "x-forwarded-groups": "x,y%2Cz",
  };
  assert.deepEqual((await ask(handler, good)).groups, ["x", "y,z"]);
  assert.equal((await ask(handler, { ...good, "x-service-token": "old" })).id, "a");
  const many = await ask(handler, { ...good, "x-forwarded-groups-omitted": "400" });
  assert.deepEqual([many.status, many.groups], [200, undefined]);
  for (const token of ["", "ne", "newer"]) {
    assert.equal((await ask(handler, { ...good, "x-service-token": token })).status, 403);
  }
  for (const user of ["", "%"]) {
    assert.equal((await ask(handler, { ...good, "x-forwarded-user": user })).status, 403);
  }
});

Deno.test("with both checks, one is not enough", async () => {
  await using issuer = await startIssuer();
  const names = { identityHeader: "x-who", serviceTokenHeader: "x-key" };
  const handler = protect({ gateway: issuer.gateway, audience, serviceToken: "t", ...names }, echo);
  const [who, key] = [{ "x-who": await issuer.sign() }, { "x-key": "t", "x-forwarded-user": "a" }];
  const replies = await Promise.all([who, key, { ...who, ...key }].map((one) => ask(handler, one)));
  assert.deepEqual(replies.map(({ status }) => status), [403, 403, 200]);
});

Deno.test("options that would leave a backend open are refused at once", () => {
  const gateway = "https://mcp.example.com";
  for (
    const options of [
      {},
      { gateway },
      { serviceToken: "" },
      { serviceToken: [] },
      { gateway, audience, serviceToken: undefined },
      { gateway: undefined, serviceToken: "t" },
      { jwksUrl: `${gateway}/keys`, serviceToken: "t" },
      { identityHeader: "X-Who", serviceToken: "t" },
      { gateway: "http://mcp.example.com", audience },
    ]
  ) assert.throws(() => protect(options, echo), TypeError, JSON.stringify(options));
});

async function run(command: string, args: string[], cwd = ROOT) {
  const { success, stdout, stderr } = await new Deno.Command(command, { args, cwd }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

Deno.test("it imports jose and nothing of the gateway", async () => {
  const { modules } = JSON.parse(await run(Deno.execPath(), ["info", "--json", "backend.ts"]));
  const names = modules.map(({ specifier }) => specifier.replace(/.*\/|@[\d.]+$/g, ""));
  assert.deepEqual(names.sort(), ["backend.ts", "jose", "node:crypto"]);
});

Deno.test("it works under Node", async () => {
  await using issuer = await startIssuer();
  await using dir = await tempDir();
  await run(Deno.execPath(), ["transpile", "backend.ts", "-o", `${dir.path}/backend.mjs`]);
  await Deno.mkdir(`${dir.path}/node_modules`);
  const jose = fileURLToPath(new URL(".", import.meta.resolve("jose/package.json")));
  await Deno.symlink(jose, `${dir.path}/node_modules/jose`, { type: "dir" });
  await Deno.writeTextFile(
    `${dir.path}/main.mjs`,
    `import { protect } from "./backend.mjs";
    const [gateway, audience, token] = process.argv.slice(2);
    const handler = protect({ gateway, audience, serviceToken: "t" }, (_, { id }) => new Response(id));
    const seen = ["Deno" in globalThis];
    for (const [jwt, secret] of [[token, "t"], [token, "u"], [token.slice(0, -4), "t"]]) {
      const headers = { "x-gateway-identity": jwt, "x-service-token": secret };
      const response = await handler(new Request(audience, { headers }));
      seen.push(response.ok ? await response.text() : response.status);
    }
    console.log(JSON.stringify(seen));`,
  );
  const seen = await run(
    "node",
    ["main.mjs", issuer.gateway, audience, await issuer.sign()],
    dir.path,
  );
  assert.deepEqual(JSON.parse(seen), [false, "usr_1", 403, 403]);
});
