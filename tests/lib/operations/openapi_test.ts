import assert from "node:assert/strict";
import { prepareRelease } from "../../../lib/operations/deploy/release.ts";
import { stageUpload } from "../../../lib/operations/deploy/upload.ts";
import { tempDir } from "../../support/temp_dir.ts";
import { documentOf, startApi } from "../backends/kinds/openapi/rig.ts";
import { BASE, doctor, ENV } from "./doctor/rig.ts";
import { startFolder } from "./setup/rig.ts";

const YAML = `openapi: 3.0.0
info: { title: Help desk }
servers: [{ url: "https://desk.invalid/v2" }]
paths:
  /t:
    get: { operationId: list }
    post: { operationId: create }
    delete: { operationId: purge }
    trace: { operationId: echo }
`;

Deno.test("doctor names the fix for each kind of bad OpenAPI document", async () => {
  await using dir = await tempDir();
  await using host = startApi(({ url }) => new Response("", { status: Number(url.slice(-3)) }));
  const texts = {
    html: ["<!doctype html>", /is HTML or XML.*not at a page that displays it/],
    syntax: ["openapi: 3.0.0\npaths: [secret\nx: 1", /not valid JSON or YAML at line 3.*syntax/],
    other: ['{"mcpServers":{}}', /neither an "openapi" nor a "swagger" version/],
    version: ["swagger: 1.2", /Convert it to OpenAPI 2.0, 3.0 or 3.1/],
    bare: ["openapi: 3.1.0", /has no operations/],
    alias: ["openapi: 3.1.0\npaths: *none", /YAML aliases/],
  };
  const cases = {
    missing: [`${dir.path}/none`, /was not found.*Correct "spec"/],
    folder: [dir.path, /is not a file/],
    moved: [`${host.origin}/302`, /HTTP 302.*final URL/],
    guarded: [`${host.origin}/401`, /HTTP 401.*save the document as a file/],
  };
  for (const [name, [text, expected]] of Object.entries(texts)) {
    await Deno.writeTextFile(`${dir.path}/${name}`, text);
    cases[name] = [`${dir.path}/${name}`, expected];
  }
  const mcpServers = Object.fromEntries(
    Object.entries(cases).map(([name, [spec]]) => [name, { spec, url: host.origin }]),
  );
  const about = await doctor({ config: { mcpServers } });
  for (const [name, [, expected]] of Object.entries(cases)) {
    assert.match(about(`backend ${name}`), expected);
  }
  assert.doesNotMatch(about("backend"), /secret/);
});

Deno.test("doctor reports operations that are not offered, and an API that is down", async () => {
  await using host = startApi(() => new Response(YAML));
  const stopped = startApi();
  await stopped[Symbol.asyncDispose]();
  const tools = { "GET *": { risk: "READ_ONLY" }, "PUT /t": { risk: "DESTRUCTIVE" } };
  const at = (url) => ({ type: "openapi", spec: host.origin, url, tools });
  const about = await doctor({
    config: { mcpServers: { up: at(host.origin), down: at(stopped.origin) } },
  });
  assert.match(about("backend up"), /ok: OpenAPI, .* 1 of 3 tools declared/);
  assert.match(about("backend up"), /no risk is declared: "create", "purge"/);
  assert.match(about("backend up"), /matching no tool that it lists: "PUT \/t"/);
  assert.match(about("backend up"), /"echo" is dropped .* is a TRACE/);
  assert.match(about("backend up"), /ok: The API answers/);
  assert.match(about("backend down"), /fail: The API could not be reached.*correct its "url"/);
});

Deno.test("doctor only warns of an API that is the gateway itself, before its start", async () => {
  await using host = startApi(() => new Response(YAML));
  const stopped = startApi();
  await stopped[Symbol.asyncDispose]();
  const tools = { "*": { risk: "READ_ONLY" } };
  const config = { mcpServers: { own: { spec: host.origin, url: stopped.origin, tools } } };
  const about = await doctor({ env: { GATEWAY_URL: stopped.origin }, config });
  assert.match(about("backend own"), /warn: It calls this gateway, which does not .* Start it/);
  assert.doesNotMatch(about("backend own"), /fail:/);
});

Deno.test("doctor tries an API's key on one harmless operation, and on no other", async () => {
  const get = (operationId, more = {}) => ({ get: { operationId, ...more } });
  const document = documentOf({
    "/health": get("health", { security: [] }),
    "/reset": get("reset"),
    "/held": get("held"),
    "/t/{id}": get("one"),
    "/t": { post: { operationId: "create" }, ...get("list") },
  }, { security: [{ key: [] }] });
  await using host = startApi(() => Response.json(document));
  await using api = startApi(({ headers }) =>
    new Response("private", { status: headers.get("x-api-key") === "right-key" ? 200 : 401 })
  );
  const tools = {
    "*": { risk: "READ_ONLY" },
    "reset": { risk: "DESTRUCTIVE" },
    "held": { risk: "READ_ONLY", approval: "user" },
  };
  const entry = (key, more = {}) => ({
    type: "openapi",
    spec: host.origin,
    url: api.origin,
    headers: { "X-Api-Key": key },
    tools,
    ...more,
  });
  const none = entry("right-key", { tools: { create: { risk: "READ_ONLY" } } });
  const mcpServers = { right: entry("right-key"), wrong: entry("wrong-key"), none };
  const about = await doctor({ config: { mcpServers } });
  assert.match(about("backend right"), /ok: The API answers GET "\/t" with HTTP 200/);
  assert.match(about("backend wrong"), /fail: .*HTTP 401.*Check the secret in its "headers"/);
  assert.match(about("backend none"), /No operation was called/);
  assert.doesNotMatch(about("backend"), /private|-key/);
  const sent = api.requests.map(({ method, target }) => `${method} ${target}`);
  assert.deepEqual(sent.sort(), ["GET /t", "GET /t", "HEAD /"]);
});

Deno.test("init imports OpenAPI files and URLs, and proposes risks by method", async () => {
  await using folder = await startFolder();
  await using host = startApi(() => Response.json(documentOf({ "/a": { get: {} } })));
  const file = await folder.clientFile(YAML, "openapi.yaml");
  const bare = await folder.clientFile(documentOf({ "/a": { get: {} } }), "bare.json");
  const sources = [file, `${host.origin}/pets.json`, bare].join();
  const { code, stderr } = await folder.init(["--import", sources, "--accept-risks"]);
  assert.equal(code, 0, stderr);
  assert.match(await folder.read("gateway.jsonc"), /"spec": "openapi.yaml"/);
  assert.match(await folder.read("gateway.jsonc"), /The document names no server/);
  const { "help-desk": desk, pets } = (await folder.config()).mcpServers;
  assert.deepEqual([desk.type, desk.spec, desk.url], ["openapi", file, "https://desk.invalid/v2"]);
  assert.deepEqual(Object.entries(desk.tools).map(([name, { risk }]) => `${name} ${risk}`), [
    "list READ_ONLY",
    "create EXTERNAL_MUTATION",
    "purge DESTRUCTIVE",
  ]);
  assert.deepEqual([pets.url, Object.keys(pets.tools)], [host.origin, ["get_a"]]);
});

Deno.test("an OpenAPI file is uploaded by deploy, and may be read by the start task", async () => {
  await using dir = await tempDir();
  const GATEWAY_CONFIG = `${dir.path}/gateway.jsonc`;
  const mcpServers = { desk: { type: "openapi", spec: "./desk.yaml" } };
  await Deno.writeTextFile(GATEWAY_CONFIG, JSON.stringify({ ...BASE, mcpServers }));
  const prepare = () =>
    prepareRelease({ ...ENV, GATEWAY_CONFIG }, { origin: ENV.GATEWAY_URL, keepKey: true });
  await assert.rejects(prepare(), /desk.spec: cannot be uploaded. The document was not found/);

  await Deno.writeTextFile(`${dir.path}/desk.yaml`, YAML);
  const app = `${dir.path}/app`;
  await stageUpload(app, { org: "a", app: "b", ...await prepare() });
  const { spec } = JSON.parse(await Deno.readTextFile(`${app}/gateway.json`)).mcpServers.desk;
  assert.equal(await Deno.readTextFile(`${app}/${spec}`), YAML);
  assert(JSON.parse(await Deno.readTextFile(`${app}/deno.json`)).imports.yaml);

  const args = ["run", "-E", "-R", "scripts/allowed_paths.ts", "read"];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args, env: { GATEWAY_CONFIG } })
    .output();
  assert(new TextDecoder().decode(stdout).trim().split(",").includes(`${dir.path}/desk.yaml`));
});
