import { dirname, resolve } from "node:path";
import { isObject, memberOf, objectOf } from "../json.ts";

/** Whether a backend's `spec` is a URL. Otherwise it is a file's path. */
export function isSpecUrl(spec: string): boolean {
  return /^https?:\/\//i.test(spec);
}

/** The entries of `mcpServers` whose OpenAPI document is a file, with their names. */
export function backendsWithSpecFile(document: unknown): [string, { spec: string }][] {
  const servers = objectOf(memberOf(document, "mcpServers"));
  return Object.entries(servers).filter((entry): entry is [string, { spec: string }] =>
    isObject(entry[1]) && typeof entry[1].spec === "string" && !isSpecUrl(entry[1].spec)
  );
}

/** Where `deploy` puts a document. The name changes whenever the text does. */
export function uploadedSpecPath(digest: string): string {
  return `openapi/sha256-${digest}.txt`;
}

export function isUploadedSpec(path: string): boolean {
  return /^openapi\/sha256-[\w-]{43}\.txt$/.test(path);
}

/** A relative `spec` starts at the folder of the configuration file, if there is one. */
export function specPath(spec: string, configFile: string | undefined): string {
  return configFile === undefined || dirname(configFile) === "."
    ? spec
    : resolve(dirname(configFile), spec);
}
