// Each test is a way in which converters from OpenAPI to MCP are known to fail.
import assert from "node:assert/strict";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv";
import { ERAS } from "../../../../support/mcp.ts";
import { bodyOf, documentOf, parameter, startRig, STRING } from "./rig.ts";

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const accepts = (schema, value) => new AjvJsonSchemaValidator().getValidator(schema)(value).valid;
const post = (requestBody, more = {}) => ({ post: { operationId: "op", requestBody, ...more } });
const get = (parameters, more = {}) => ({ get: { operationId: "op", parameters, ...more } });

Deno.test("OpenAPI: circular references give a finite, self-contained schema", async () => {
  const Node = { type: "object", properties: { name: STRING, owner: ref("Owner") } };
  const Owner = { properties: { nodes: { type: "array", items: ref("Node") } } };
  await using rig = await startRig(documentOf(
    { "/n": post(bodyOf("application/json", ref("Node"))) },
    { components: { schemas: { Node, Owner, Unused: STRING } } },
  ));
  const { inputSchema } = await rig.tool("op");
  assert.deepEqual(Object.keys(inputSchema.$defs), ["Node"]);
  assert(accepts(inputSchema, { body: { owner: { nodes: [{ name: "a" }] } } }));
  assert(!accepts(inputSchema, { body: { owner: { nodes: [{ name: 1 }] } } }));
});

Deno.test("OpenAPI: a schema that doubles at each level stays small", async () => {
  const level = (n) => [`L${n}`, { properties: { a: ref(`L${n + 1}`), b: ref(`L${n + 1}`) } }];
  const schemas = {
    ...Object.fromEntries(Array.from({ length: 60 }, (_, n) => level(n))),
    L60: {},
  };
  await using rig = await startRig(
    documentOf({ "/n": post(bodyOf("application/json", ref("L0"))) }, { components: { schemas } }),
  );
  assert(JSON.stringify(await rig.tool("op")).length < 8000);
});

for (const era of ERAS) {
  Deno.test(`OpenAPI, ${era}: a reply that breaks its schema arrives as it was sent`, async () => {
    const schema = { type: "object", required: ["name"] };
    const responses = { 200: { content: { "application/json": { schema } } } };
    const text = '{"id":12345678901234567890,"price":1.10}';
    const reply = () => new Response(text, { headers: { "content-type": "application/json" } });
    await using rig = await startRig(documentOf({ "/n": get([], { responses }) }), { reply, era });
    assert.deepEqual(Object.keys(await rig.tool("op")).sort(), [
      "annotations",
      "description",
      "inputSchema",
      "name",
    ]);
    assert.deepEqual((await rig.client.call("api_op")).content, [{ type: "text", text }]);
  });
}

Deno.test("OpenAPI: nullable, flags on bounds and readOnly become JSON Schema", async () => {
  const properties = {
    text: { type: "string", nullable: true },
    choice: { type: "string", enum: ["a"], nullable: true },
    linked: { allOf: [ref("Text")], nullable: true },
    strict: STRING,
    count: { type: "integer", minimum: 0, exclusiveMinimum: true },
    id: { type: "string", readOnly: true },
  };
  await using rig = await startRig(documentOf(
    { "/n": post(bodyOf("application/json", { type: "object", properties, required: ["id"] })) },
    { components: { schemas: { Text: STRING } } },
  ));
  const { inputSchema } = await rig.tool("op");
  assert.doesNotMatch(JSON.stringify(inputSchema), /nullable|"id"/);
  assert(accepts(inputSchema, { body: { text: null, choice: null, linked: null, count: 1 } }));
  assert(!accepts(inputSchema, { body: { strict: null } }));
  assert(!accepts(inputSchema, { body: { count: 0 } }));
});

Deno.test("OpenAPI: style and explode are written as in the specification's examples", async () => {
  const [list, map] = [["blue", "black"], { R: 100, G: 200 }];
  const cases = [
    ["path", "simple", false, list, "/blue,black"],
    ["path", "simple", true, map, "/R=100,G=200"],
    ["path", "label", false, map, "/.R,100,G,200"],
    ["path", "label", true, list, "/.blue.black"],
    ["path", "matrix", false, list, "/;color=blue,black"],
    ["path", "matrix", true, map, "/;R=100;G=200"],
    ["query", undefined, undefined, list, "?color=blue&color=black"],
    ["query", "form", false, map, "?color=R,100,G,200"],
    ["query", "form", true, map, "?R=100&G=200"],
    ["query", "spaceDelimited", false, list, "?color=blue%20black"],
    ["query", "pipeDelimited", false, list, "?color=blue%7Cblack"],
    ["query", "deepObject", true, map, "?color%5BR%5D=100&color%5BG%5D=200"],
  ];
  await using rig = await startRig(documentOf(Object.fromEntries(
    cases.map(([location, style, explode], n) => [
      `/${n}${location === "path" ? "/{color}" : ""}`,
      get([parameter("color", location, { style, explode })], { operationId: `op${n}` }),
    ]),
  )));
  for (const [n, [, , , color, expected]] of cases.entries()) {
    assert.equal((await rig.sent(`op${n}`, { color })).target, `/v1/${n}${expected}`);
  }
});

Deno.test("OpenAPI: parameters and a body that share names each arrive", async () => {
  const parameters = ["query", "path", "header", "cookie"].map((at) => parameter("id", at));
  await using rig = await startRig(documentOf({
    "/n/{id}": post(bodyOf("application/json", { properties: { id: STRING } }), {
      parameters: [...parameters, parameter("body", "query")],
    }),
  }));
  const args = { id: "p", query_id: "q", header_id: "h", cookie_id: "c; x=1", query_body: "b" };
  const { target, headers, text } = await rig.sent("op", { ...args, body: { id: "j" } });
  assert.deepEqual(
    [target, headers.get("id"), headers.get("cookie"), text],
    ["/v1/n/p?id=q&body=b", "h", "id=c%3B%20x%3D1", '{"id":"j"}'],
  );
});

Deno.test("OpenAPI: forms, files, text and bytes are sent in their own media types", async () => {
  const file = { type: "string", format: "binary" };
  const form = bodyOf("application/x-www-form-urlencoded", { properties: { meta: {} } }, {
    encoding: { meta: { style: "deepObject" } },
  });
  await using rig = await startRig(documentOf({
    "/form": post(form, { operationId: "form" }),
    "/parts": post(bodyOf("multipart/form-data", { properties: { file } }), {
      operationId: "parts",
    }),
    "/xml": post(bodyOf("application/xml", { type: "object" }), { operationId: "xml" }),
    "/png": post(bodyOf("image/png", file), { operationId: "png" }),
  }));
  const sent = await rig.sent("form", { body: { a: "x&y=z", b: [1, 2], meta: { k: "v" } } });
  assert.equal(sent.headers.get("content-type"), "application/x-www-form-urlencoded");
  assert.equal(sent.text, "a=x%26y%3Dz&b=1&b=2&meta%5Bk%5D=v");
  const { bytes, headers } = await rig.sent("parts", { body: { file: "AP8=", 'a"\r\nb': "é" } });
  const parts = await new Response(bytes, { headers }).formData();
  assert.deepEqual([...await parts.get("file").bytes()], [0, 255]);
  assert.deepEqual([...parts.values()].slice(1), ["é"]);
  assert.equal((await rig.sent("xml", { body: "<a/>" })).text, "<a/>");
  assert.deepEqual([...(await rig.sent("png", { body: "AP8=" })).bytes], [0, 255]);
  assert.match(await rig.refusal("png", { body: "not base64!" }), /base64/);
  assert.match(await rig.refusal("xml", { body: {} }), /must be a string/);
  assert.match(await rig.refusal("form", { body: [] }), /must be an object/);
});

Deno.test("OpenAPI: a body that is an array is sent", async () => {
  await using rig = await startRig(
    documentOf({ "/n": post(bodyOf("application/json", { type: "array", items: STRING })) }),
  );
  assert.equal((await rig.sent("op", { body: ["a"] })).text, '["a"]');
});

Deno.test("OpenAPI: a path's own parameters and +json bodies are found", async () => {
  await using rig = await startRig(documentOf({
    "/n/{id}": {
      parameters: [parameter("id", "path"), { $ref: "#/components/parameters/Q" }],
      ...post(bodyOf("application/vnd.api+json", { type: "object" })),
    },
  }, { components: { parameters: { Q: parameter("q", "query") } } }));
  const { target, headers, text } = await rig.sent("op", { id: "1", q: "2", body: { a: 1 } });
  assert.deepEqual(
    [target, headers.get("content-type"), text],
    ["/v1/n/1?q=2", "application/vnd.api+json", '{"a":1}'],
  );
});

Deno.test("OpenAPI: an operation's own servers are used, on the origin of url only", async () => {
  const at = (operationId, url) => get([], { operationId, servers: [{ url }] });
  await using rig = await startRig((origin) =>
    documentOf({
      "/a": at("same", `${origin}/files`),
      "/b": at("relative", "/beta"),
      "/c": at("below", "https://api.example.com/base/admin"),
      "/d": at("other", "https://other.example.com"),
      "/e": at("schemeless", "//other.example.com"),
    }, { servers: [{ url: "https://api.example.com/base" }] })
  );
  assert.deepEqual(await rig.client.toolNames(), ["api_below", "api_relative", "api_same"]);
  assert.equal((await rig.sent("same")).target, "/files/a");
  assert.equal((await rig.sent("relative")).target, "/beta/b");
  assert.equal((await rig.sent("below")).target, "/v1/admin/c");
  assert.match(rig.gateway.log, /"other" is dropped .* served by another host/);
});

Deno.test("OpenAPI: long, missing and repeated ids give short, distinct names", async () => {
  const long = `repos/${"list-".repeat(20)}`;
  await using rig = await startRig(documentOf({
    "/a": get([], { operationId: `${long}a` }),
    "/b": get([], { operationId: `${long}b` }),
    "/c/{id}": { get: {} },
    "/d": get([]),
    "/e": get([]),
  }));
  const names = await rig.client.toolNames();
  assert.deepEqual(names.slice(0, 3), ["api_get_c_id", "api_get_d", "api_get_e"]);
  for (const name of names.slice(3)) {
    assert.match(name, /^[\w-]{1,64}$/);
    await rig.client.call(name);
  }
  assert.deepEqual(rig.api.requests.map(({ target }) => target).sort(), ["/v1/a", "/v1/b"]);
});

Deno.test("OpenAPI: path values are encoded", async () => {
  await using rig = await startRig(documentOf({ "/n/{id}/x": get([parameter("id", "path")]) }));
  const { target } = await rig.sent("op", { id: "a/b?c#d é%$&" });
  assert.equal(target, "/v1/n/a%2Fb%3Fc%23d%20%C3%A9%25%24%26/x");
});

Deno.test("OpenAPI 2.0 in YAML: numbers keep their spelling in schemas and requests", async () => {
  await using rig = await startRig(`swagger: 2.0
paths:
  /n/{id}:
    put:
      operationId: op
      parameters:
        - { name: id, in: path, type: integer, maximum: 9223372036854775807 }
        - { name: tags, in: query, type: array, items: { type: number }, collectionFormat: pipes }
        - { name: pet, in: body, schema: { type: object } }
`);
  assert.match(await (await rig.client.send("tools/list")).text(), /:9223372036854775807\b/);
  const [id, price] = ["9007199254740993", "1.10"].map(JSON.rawJSON);
  const { target, text } = await rig.sent("op", { id, tags: [price, 2], body: { id, price } });
  assert.equal(target, "/v1/n/9007199254740993?tags=1.10%7C2");
  assert.equal(text, '{"id":9007199254740993,"price":1.10}');
});

Deno.test("OpenAPI: replies become text, images, resources or errors", async () => {
  const typed = (body, type, status = 200) =>
    new Response(body, { status, headers: { "content-type": type } });
  const bytes = new Uint8Array([0, 255]);
  const replies = {
    png: () => typed(bytes, "image/png"),
    pdf: () => typed(bytes, "application/pdf"),
    latin: () => typed(new Uint8Array([233]), "text/plain; charset=iso-8859-1"),
    empty: () => new Response(null, { status: 204 }),
    denied: () => typed("no", "text/plain", 403),
    moved: () => new Response(null, { status: 307, headers: { location: "/v1/png" } }),
    large: () => typed("x".repeat(2000), "text/plain"),
  };
  await using rig = await startRig(documentOf({ "/{kind}": get([]) }), {
    reply: ({ url }) => replies[url.split("/").at(-1)](),
    config: { limits: { backendMessageBytes: 1000 } },
  });
  const content = async (kind) => {
    const { content: [first], isError = false } = await rig.client.call("api_op", { kind });
    return [first.text ?? first, isError];
  };
  assert.deepEqual(await content("png"), [
    { type: "image", mimeType: "image/png", data: "AP8=" },
    false,
  ]);
  const resource = { uri: "openapi://api/op", mimeType: "application/pdf", blob: "AP8=" };
  assert.deepEqual(await content("pdf"), [{ type: "resource", resource }, false]);
  assert.deepEqual(await content("latin"), ["é", false]);
  assert.deepEqual(await content("empty"), ["HTTP 204", false]);
  assert.deepEqual(await content("denied"), ["HTTP 403\nno", true]);
  assert.deepEqual(await content("moved"), ["HTTP 307 (the gateway follows no redirects)", true]);
  const large = await rig.client.request("tools/call", {
    name: "api_op",
    arguments: { kind: "large" },
  });
  assert.match(JSON.stringify(large), /larger than 1000 bytes/);
});
