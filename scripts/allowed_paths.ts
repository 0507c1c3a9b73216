// Prints the paths that `deno task start` lets the gateway `read` or `write`: its database, and
// for reading its configuration too.
import { dirname } from "node:path";

const kv = Deno.env.get("GATEWAY_KV")?.trim() ?? "";
const config = Deno.env.get("GATEWAY_CONFIG")?.trim() ?? "";

const isKvFile = kv !== "" && !/^(https?:\/\/|:memory:$)/.test(kv);
const isConfigFile = config !== "" && !/^(\{|\/\/|\/\*)/.test(config);

const writable = [isKvFile ? dirname(kv) : ".data"];
const readable = [...writable, ...(isConfigFile ? [config] : ["gateway.jsonc", "gateway.json"])];

const paths = Deno.args[0] === "write" ? writable : readable;
const unusable = paths.find((path) => path.includes(","));
if (unusable !== undefined) {
  console.error(`Deno's permission flags cannot name a path with a comma. Rename "${unusable}".`);
  Deno.exit(1);
}
console.log(paths.join(","));
