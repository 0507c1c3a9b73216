import assert from "node:assert/strict";
import { startLocalGateway } from "../../../../support/mcp.ts";
import { bodyOf, documentOf, parameter, startApi, startRig } from "./rig.ts";

const get = (operationId: string, parameters = []) => ({ get: { operationId, parameters } });

Deno.test("OpenAPI: a path value cannot lead to another path", async () => {
  await using rig = await startRig(documentOf({
    "/users/{id}": get("user"),
    "/users/export": get("export"),
    "/files/{name}.{type}": get("file"),
    "/label/{id}": get("label", [parameter("id", "path", { style: "label" })]),
  }));
  for (const id of [".", "..", "../a", "a/../b", "..\\a", "%2e%2e", "%252E.", "..;", [".."]]) {
    assert.match(await rig.refusal("user", { id }), /segment/);
  }
  assert.match(await rig.refusal("label", { id: "." }), /segment/);
  assert.match(await rig.refusal("file", { name: "a/.", type: "/b" }), /segment/);
  for (const id of ["", []]) assert.match(await rig.refusal("user", { id }), /empty/);
  for (const id of ["export", "EXPORT"]) {
    assert.match(await rig.refusal("user", { id }), /another operation/);
  }
  assert.match(await rig.refusal("user", { id: "a".repeat(9000) }), /more than 8192/);
  assert.match(await rig.refusal("user", { id: null }), /"id" is required/);
  assert.match(await rig.refusal("user", { id: "1", url: "x" }), /"url" is not an argument/);
  assert.equal((await rig.sent("user", { id: "a..b" })).target, "/v1/users/a..b");
});

Deno.test("OpenAPI: a path value cannot spell another operation for a server that decodes", async () => {
  await using rig = await startRig(documentOf({
    "/users": get("all"),
    "/users/{id}": get("user"),
    "/users/{id}/posts": get("posts"),
    "/users/admins/{part}": get("admins"),
    "/users/{id}/keys": get("keys"),
    "/users/{id}/broken": get("broken", [{ $ref: "other.yaml" }]),
    "/users/{id}/close": { post: {} },
    "/users/{id}:export": get("export"),
    "/users/$count": get("count"),
    "/users/@me": get("me"),
    "/users/été": get("summer"),
    "/users/report?full": get("report"),
  }));
  const ids = "1/keys 1\\keys 1//KEYS/ 1/broken / /@me 1:export $count @me été report".split(" ");
  for (const id of ids) assert.match(await rig.refusal("user", { id }), /another operation/, id);
  assert.match(await rig.refusal("posts", { id: "admins" }), /another operation/);
  for (const id of ["group/project", "1/close", "ann@example.com", "urn:x"]) {
    assert.equal((await rig.sent("user", { id })).target, `/v1/users/${encodeURIComponent(id)}`);
  }
});

Deno.test("OpenAPI: an object in the query cannot replace what the path fixes there", async () => {
  await using rig = await startRig(
    documentOf({ "/?action=list": get("op", [parameter("filter", "query")]) }),
  );
  assert.match(await rig.refusal("op", { filter: { action: "purge" } }), /must not set/);
});

Deno.test("OpenAPI: an unsafe name is offered as a safe one, and rules hold under both", async () => {
  const long = "x".repeat(70);
  const names = ["$top", "filter[owner]", "ids[]", "ids", "名前", "a.b-c", `${long}1`, `${long}2`];
  const rule = { risk: "READ_ONLY", when: "!has(args.top) || args.top < 10" };
  const parameters = names.map((name) => parameter(name, "query"));
  await using rig = await startRig(
    documentOf({ "/a": get("op", parameters), "/b": get("own", parameters) }),
    {
      backend: {
        tools: { op: rule, own: { risk: "READ_ONLY", fixed: { filter_owner: "me", $top: 1 } } },
      },
    },
  );
  assert.deepEqual(Object.keys((await rig.tool("op")).inputSchema.properties), [
    ...["top", "filter_owner", "query_ids", "ids", "parameter", "a.b-c"],
    ...[long, `query_${long}`].map((name) => name.slice(0, 64)),
  ]);
  for (const given of [{ top: 5, query_ids: "1" }, { "$top": 5, "ids[]": "1" }]) {
    assert.equal((await rig.sent("op", given)).target, "/v1/a?%24top=5&ids%5B%5D=1");
  }
  assert.equal(
    (await rig.sent("own", { "filter[owner]": "you" })).target,
    "/v1/b?%24top=1&filter%5Bowner%5D=me",
  );
  assert.match(await rig.refusal("op", { top: 5, $top: 50 }), /"\$top" is not an argument/);
  const before = rig.api.requests.length;
  for (const given of [{ top: 50 }, { $top: 50 }]) {
    const answer = await rig.client.send("tools/call", { name: "api_op", arguments: given });
    assert.match(await answer.text(), /condition/);
  }
  assert.equal(rig.api.requests.length, before);
});

Deno.test("OpenAPI: no argument fills a credential, an identity or another parameter", async () => {
  const reserved = "Authorization Host X-Token x_token X-Forwarded-Email X-Who X-Api-Key Cookie " +
    "Content-Length X-HTTP-Method-Override X-Gateway-Identity";
  const parameters = [
    ...reserved.split(" ").map((name) => parameter(name, "header")),
    parameter("X-Note", "header"),
    ...["filter", "limit", "key"].map((name) => parameter(name, "query")),
  ];
  const securitySchemes = {
    header: { type: "apiKey", in: "header", name: "X-Api-Key" },
    query: { type: "apiKey", in: "query", name: "api_key" },
  };
  await using api = startApi();
  await using rig = await startRig(
    documentOf({ "/n": get("op", parameters) }, { components: { securitySchemes } }),
    {
      backend: {
        url: `${api.origin}/?key=secret`,
        headers: { "X-Token": "configured" },
        identityHeaders: { user: "X-Who" },
      },
    },
  );
  const { properties } = (await rig.tool("op")).inputSchema;
  assert.deepEqual(Object.keys(properties), ["filter", "limit", "X-Note"]);
  assert.match(await rig.refusal("op", { "X-Token": "mine" }), /not an argument/);
  assert.match(await rig.refusal("op", { "X-Note": "a\r\nX-Token: mine" }), /one line/);
  for (const name of ["key", "API_KEY", "key[]", "limit", "_method"]) {
    assert.match(await rig.refusal("op", { filter: { [name]: "1" } }), /must not set/);
  }
  assert.deepEqual(api.requests, []);
  await rig.client.call("api_op", { filter: { a: "1&key=mine" }, "X-Note": "hi" });
  const [{ target, headers }] = api.requests;
  assert.equal(target, "/n?key=secret&a=1%26key%3Dmine");
  assert.deepEqual([headers.get("x-token"), headers.get("x-note")], ["configured", "hi"]);
  assert(headers.get("x-who") && headers.get("x-gateway-identity"));
});

Deno.test("OpenAPI: a body cannot replace the request's method", async () => {
  const post = (operationId, type) => ({
    post: {
      operationId,
      requestBody: bodyOf(type, { properties: { more: {} } }, {
        encoding: { more: { explode: true } },
      }),
    },
  });
  await using rig = await startRig(documentOf({
    "/a": post("json", "application/json"),
    "/b": post("form", "application/x-www-form-urlencoded"),
    "/c": post("parts", "multipart/form-data"),
  }));
  const override = { _method: "DELETE" };
  for (const name of ["json", "form", "parts"]) {
    assert.match(await rig.refusal(name, { body: override }), /must not set "_method"/);
  }
  assert.match(await rig.refusal("form", { body: { more: override } }), /must not set "_method"/);
});

Deno.test("OpenAPI: an operation that cannot be offered is reported, and harms no other", async () => {
  await using other = startApi();
  const post = (operationId, $ref) => ({
    post: { operationId, requestBody: bodyOf("application/json", { $ref }) },
  });
  await using rig = await startRig(documentOf({
    "/good": get("good"),
    "/url": post("url", `${other.origin}/schema.json`),
    "/file": post("file", "./api.json#/info"),
    "/missing": post("missing", "#/components/schemas/None"),
    "/loop": post("loop", "#/components/schemas/Loop"),
    "/item": { $ref: "other.yaml" },
    "/../up": get("up"),
    "@host/x": get("host"),
    "/braces{?q}": get("braces"),
    "/trace": { trace: { operationId: "trace" } },
    "/nameless": get("nameless", [{ in: "query" }]),
    "/body": { get: { operationId: "body", requestBody: bodyOf("application/json", {}) } },
  }, { components: { schemas: { Loop: { $ref: "#/components/schemas/Loop" } } } }));
  assert.deepEqual(await rig.client.toolNames(), ["api_good"]);
  for (const name of "url file missing loop /item up host braces trace nameless body".split(" ")) {
    assert(rig.gateway.log.includes(`"${name}" is dropped`), name);
  }
  assert.deepEqual(other.requests, []);
});

Deno.test("OpenAPI: with no url, the document's server is told nothing of the caller", async () => {
  await using rig = await startRig(
    (origin) =>
      documentOf({ "/n": get("op") }, {
        servers: [{ url: `${origin}/{base}`, variables: { base: { default: "v2" } } }],
      }),
    { backend: { url: undefined } },
  );
  const { target, headers } = await rig.sent("op");
  assert.equal(target, "/v2/n");
  assert.deepEqual([...headers.keys()].filter((name) => name.startsWith("x-")), []);
  using kv = await Deno.openKv(":memory:");
  for (
    const credential of [{ headers: { "X-Token": "a" } }, { auth: { type: "userToken" } }, {
      tls: { ca: "${kv:CA}" },
    }]
  ) {
    const api = { type: "openapi", spec: "api.json", ...credential };
    await assert.rejects(
      startLocalGateway({ mcpServers: { api } }, { kv }),
      /url: is needed with "auth"/,
    );
  }
});

Deno.test("OpenAPI: a fetched document cannot name another host", async () => {
  await using other = startApi();
  const document = documentOf({ "/n": get("op") }, { servers: [{ url: other.origin }] });
  await using host = startApi(() => Response.json(document));
  await using rig = await startRig({}, {
    backend: { url: undefined, spec: `${host.origin}/a.json` },
  });
  await rig.client.request("tools/call", { name: "api_op" });
  assert.match(rig.gateway.log, /names a server on another host/);
  assert.deepEqual(other.requests, []);
});

Deno.test("OpenAPI: tools are declared by id or by route, and an id cannot pass for a route", async () => {
  const tools = {
    "GET *": { risk: "READ_ONLY" },
    "GET /admin/*": { risk: "DESTRUCTIVE", approval: "admin" },
    "POST /tickets/{id}": { risk: "EXTERNAL_MUTATION" },
    "purge": { risk: "DESTRUCTIVE" },
  };
  await using rig = await startRig(
    documentOf({
      "/tickets/{id}": { get: { operationId: "read" }, post: { operationId: "edit" }, put: {} },
      "/tickets": { delete: { operationId: "purge" }, post: { operationId: "GET /tickets" } },
      "/admin/keys": get("keys"),
    }),
    { backend: { tools } },
  );
  assert.equal((await rig.sent("edit", { id: "1" })).method, "POST");
  assert.deepEqual(await rig.client.toolNames(), ["api_edit", "api_keys", "api_purge", "api_read"]);
  assert.match(
    JSON.stringify(await rig.client.request("tools/call", { name: "api_keys" })),
    /approv/,
  );
  await rig.client.error("tools/call", { name: "api_put_tickets_id", arguments: { id: "1" } });
  assert.equal(rig.api.requests.length, 1);
});
