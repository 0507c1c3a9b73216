// Calls every tool of some example documents, with Prism as a server that validates each request
// against the same document. Usage: deno run -A tests/prism/main.ts PATH/TO/prism
import { fileURLToPath } from "node:url";
import { Rig } from "../bench/rig.ts";
import { freePort } from "../support/child_process.ts";
import { connect, startLocalGateway } from "../support/mcp.ts";

const DOCUMENTS = [
  "2.0/json/petstore.json",
  "3.0/json/petstore.json",
  "3.0/json/form-data.json",
  "3.0/json/file-uploads.json",
  "3.0/json/parameters-common.json",
  "3.0/json/uspto.json",
  "3.1/json/petstore.json",
  "3.1/json/train-travel.json",
];
/** It takes a list of files, and Prism keeps only the last part of each name. */
const UNCHECKABLE = "api_put_anything_multipart-formdata";
const BY_FORMAT = {
  "date-time": "2026-01-01T00:00:00Z",
  date: "2026-01-01",
  uuid: "3f3e3e1a-c824-4d63-b37a-d8d698862f1d",
};

/** A value for every property of a tool's schema, made from that schema alone. */
function sample(schema, root = schema) {
  if (schema.$ref) return sample(root.$defs[schema.$ref.split("/").at(-1)], root);
  if (schema.allOf) return Object.assign({}, ...schema.allOf.map((one) => sample(one, root)));
  const [choice] = schema.oneOf ?? schema.anyOf ?? [];
  if (choice) return sample(choice, root);
  if (schema.contentEncoding === "base64") return btoa("file");
  const given = schema.const ?? schema.enum?.[0] ?? BY_FORMAT[schema.format] ??
    schema.examples?.[0];
  if (given !== undefined) return schema.type === "string" ? String(given) : given;
  const [type] = [schema.type ?? (schema.properties ? "object" : "string")].flat();
  if (type === "array") return [sample(schema.items, root), sample(schema.items, root)];
  if (type === "string") {
    return "a&b".padEnd(schema.minLength ?? 0, "c").slice(0, schema.maxLength);
  }
  if (type !== "object") return type === "boolean" || (schema.minimum ?? 1);
  const properties = Object.entries(schema.properties ?? {});
  return Object.fromEntries(properties.map(([name, one]) => [name, sample(one, root)]));
}

/** Prism names what is wrong with a request in `sl-violations`, whichever status it then mocks. */
function complaintIn({ headers, status }: Response): string | undefined {
  const violations = headers.get("sl-violations") ?? "";
  if (violations.includes('"location":["request"')) return violations;
  return [401, 415, 422].includes(status) ? `HTTP ${status}` : undefined;
}

let failures = 0;
for (const document of DOCUMENTS) {
  await using rig = new Rig();
  const source = fileURLToPath(import.meta.resolve(`@readme/oas-examples/${document}`));
  const parsed = JSON.parse(await Deno.readTextFile(source));
  // Where 2.0 names no media type, the gateway sends JSON and Prism takes no body at all.
  if (parsed.swagger) parsed.consumes ??= ["application/json"];
  const spec = `${rig.folder}/document.json`;
  await Deno.writeTextFile(spec, JSON.stringify(parsed));
  const port = freePort();
  await rig.serve(Deno.args[0], ["mock", "-h", "127.0.0.1", "-p", `${port}`, spec], { port });
  const headers = { Authorization: "Bearer test", api_key: "test" };
  const tools = { "*": { risk: "READ_ONLY" } };
  let last: Response | undefined;
  await using gateway = await startLocalGateway(
    { mcpServers: { api: { spec, url: `http://127.0.0.1:${port}`, headers, tools } } },
    { fetch: async (url, init) => last = await fetch(url, init) },
  );
  const client = await connect(gateway);
  const listed = (await client.result("tools/list")).tools.filter(({ name }) =>
    name !== UNCHECKABLE
  );
  for (const { name, inputSchema } of listed) {
    last = undefined;
    const { content } = await client.call(name, sample(inputSchema));
    const isUnrouted = /stoplight.io\/prism\/errors#NO_(PATH|METHOD)/.test(content[0].text);
    const complaint = last && !isUnrouted ? complaintIn(last) : content[0].text;
    if (complaint === undefined) continue;
    console.log(`FAILED ${document} ${name}: ${complaint}`);
    failures++;
  }
  if (document.endsWith("petstore.json")) {
    await client.call("api_getPetById", { petId: "not a number" });
    if (!complaintIn(last!)) throw new Error("Prism accepted a bad request, so it checks nothing");
  }
  console.log(`${document}: ${listed.length} operations`);
}
Deno.exit(failures > 0 ? 1 : 0);
