import { sha256 } from "../../base/crypto/hash.ts";
import { isObject, type JsonObject, listOf, memberOf, objectOf } from "../../base/json.ts";
import type { Path } from "./changes.ts";

/** A backend or a guardrail's hook, as it is written: something that the gateway connects to. */
export interface Destination {
  /** `backend <name>` or `hook <url>`. */
  readonly id: string;
  readonly path: Path;
  readonly entry: JsonObject;
}

export function destinationsOf({ mcpServers, guardrails }: JsonObject): Destination[] {
  const backends = Object.entries(objectOf(mcpServers)).map(([name, entry]) => (
    { id: `backend ${name}`, path: ["mcpServers", name], entry }
  ));
  const hooks = listOf(guardrails).map((guardrail, at) => {
    const entry = memberOf(guardrail, "hook");
    return { id: `hook ${memberOf(entry, "url")}`, path: ["guardrails", at, "hook"], entry };
  });
  return [...backends, ...hooks].flatMap(({ entry, ...place }) =>
    isObject(entry) ? [{ ...place, entry }] : []
  );
}

/** The settings that say where an entry's requests, secrets and tokens go. */
function addressSettings({ url, spec, auth }: JsonObject): unknown[] {
  const servers = ["issuer", "tokenUrl", "authorizationUrl"].map((key) => memberOf(auth, key));
  return [url, spec, ...servers];
}

/** Changes whenever one of the entry's addresses does. */
export function addressDigest(entry: JsonObject): string {
  return sha256(JSON.stringify(addressSettings(entry))).slice(0, 22);
}

/** As a request would read them: `http:10.0.0.7` is a URL too. */
export function urlsOf(entry: JsonObject): URL[] {
  return addressSettings(entry).flatMap((value) =>
    (typeof value === "string" && URL.parse(value)) || []
  ).filter(({ protocol }) => protocol === "http:" || protocol === "https:");
}

/**
 * The destinations whose addresses an editor chose. One stops being so when the operator gives it
 * other addresses, or when the deployed file has it with the same ones.
 */
export function guardedAfter(
  { before, after, guarded, isByEditor, file = {} }: {
    before: JsonObject;
    after: JsonObject;
    guarded: readonly string[];
    isByEditor: boolean;
    file?: JsonObject;
  },
): string[] {
  const [inBefore, inFile] = [before, file].map((document) =>
    new Map(destinationsOf(document).map(({ id, entry }) => [id, addressDigest(entry)]))
  );
  const ids = destinationsOf(after).filter(({ id, entry }) => {
    const digest = addressDigest(entry);
    if (inFile.get(id) === digest) return false;
    return inBefore.get(id) === digest ? guarded.includes(id) : isByEditor;
  }).map(({ id }) => id);
  return [...new Set(ids)];
}
