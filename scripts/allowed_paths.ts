// Prints the paths that `deno task start` lets the gateway `read` or `write`: its database, and
// for reading its configuration too.
import { dirname } from "node:path";

const kv = Deno.env.get("GATEWAY_KV") ?? "";
const config = Deno.env.get("GATEWAY_CONFIG")?.trim() ?? "";

const isKvFile = kv !== "" && !/^(https?:\/\/|:memory:$)/.test(kv);
const isConfigFile = config !== "" && !/^(\{|\/\/|\/\*)/.test(config);

const writable = [isKvFile ? dirname(kv) : ".data"];
const readable = [...writable, ...(isConfigFile ? [config] : ["gateway.jsonc", "gateway.json"])];

// In Deno's permission flags, a doubled comma is a comma within a path.
const paths = Deno.args[0] === "write" ? writable : readable;
console.log(paths.map((path) => path.replaceAll(",", ",,")).join(","));
