// Prints the paths that `deno task start` lets the gateway `read` or `write`: its database, and
// for reading its configuration and the OpenAPI files that it names too.
import { dirname } from "node:path";

const kv = Deno.env.get("GATEWAY_KV")?.trim() ?? "";
const config = Deno.env.get("GATEWAY_CONFIG")?.trim() ?? "";

const isKvFile = kv !== "" && !/^(https?:\/\/|:memory:$)/.test(kv);
const isConfigFile = config !== "" && !/^(\{|\/\/|\/\*)/.test(config);

const writable = [isKvFile ? dirname(kv) : ".data"];
const readable = [...writable, ...(isConfigFile ? [config] : ["gateway.jsonc", "gateway.json"])];

/** A configuration that cannot be read names none. The gateway then says what is wrong with it. */
async function specFiles(): Promise<string[]> {
  const { namedConfigFile, readDocument } = await import("../lib/base/config/document.ts");
  const { expandReferences } = await import("../lib/base/config/expand.ts");
  const { backendsWithSpecFile, specPath } = await import("../lib/base/config/spec_paths.ts");
  const env = Deno.env.toObject();
  const document = expandReferences(await readDocument(env, []), env, []);
  return backendsWithSpecFile(document).filter(([, { spec }]) => spec !== "")
    .map(([, { spec }]) => specPath(spec, namedConfigFile(env)));
}

const paths = Deno.args[0] === "write" ? writable : [...readable, ...await specFiles()];
const unusable = paths.find((path) => path.includes(","));
if (unusable !== undefined) {
  console.error(`Deno's permission flags cannot name a path with a comma. Rename "${unusable}".`);
  Deno.exit(1);
}
console.log(paths.join(","));
