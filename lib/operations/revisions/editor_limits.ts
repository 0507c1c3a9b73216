import { holdsSecret } from "../../base/config/expand.ts";
import { formatPath, type Problem } from "../../base/config/problems.ts";
import { type Reference, referencesIn } from "../../base/config/references.ts";
import { isSpecUrl } from "../../base/config/spec_paths.ts";
import { isObject, type JsonObject, listOf, memberOf, objectOf } from "../../base/json.ts";
import { changesBetween, isSame, type Path } from "./changes.ts";
import { addressDigest, type Destination, destinationsOf } from "./destinations.ts";

/** What an editor may change in any backend. Every other setting is part of its connection. */
const CATALOG_SETTINGS = ["tools", "prefix", "pin", "sharedCatalog", "resources"];
const ASK_THE_OPERATOR = 'Change it in the file, or with "config apply".';

/** A secret that an editor enters is named for its addresses, and so can go to no others. */
export function editorSecretPrefix(entry: JsonObject): string {
  return `console/${addressDigest(entry)}/`;
}

/** The names of the secrets in a document that editors entered. */
export function editorSecretsIn(document: JsonObject): string[] {
  return textsIn(document, []).flatMap(({ text }) => hostReferencesIn(text))
    .filter(({ store, name }) => store === "kv" && name.startsWith("console/"))
    .map(({ name }) => name);
}

/**
 * What an editor may not change among the live settings. It judges the documents as they are
 * written, before any reference is looked up, so a refusal tells nothing of the environment.
 */
export function editorProblems(before: JsonObject, after: JsonObject): Problem[] {
  const earlier = destinationsOf(before);
  return [
    ...newReferences(before, after),
    ...destinationsOf(after).flatMap((destination) =>
      connectionProblems(destination, earlier.filter(({ id }) => id === destination.id))
    ),
    ...movedHookSecrets(earlier, destinationsOf(after)),
    ...hooksSeeingReferences(before, after),
  ];
}

function refusal(path: Path, reason: string): Problem {
  return { path: formatPath(path), message: `${reason} ${ASK_THE_OPERATOR}` };
}

interface Text {
  readonly path: Path;
  readonly text: string;
}

function textsIn(value: unknown, path: Path): Text[] {
  if (typeof value === "string") return [{ path, text: value }];
  const members = Array.isArray(value) ? [...value.entries()] : Object.entries(objectOf(value));
  return members.flatMap(([key, member]) => textsIn(member, [...path, key]));
}

/** `${user:…}` is the caller's own attribute, and no secret of the host. */
function hostReferencesIn(text: string): Reference[] {
  return referencesIn(text).filter(({ store }) => store !== "user");
}

/** A reference may stay where it is. Its place is its setting and the addresses that it goes to. */
function newReferences(before: JsonObject, after: JsonObject): Problem[] {
  function referencesOf(document: JsonObject): (Text & { place: string; isOwn: boolean })[] {
    const destinations = destinationsOf(document);
    return textsIn(document, []).flatMap(({ path, text }) => {
      const references = hostReferencesIn(text);
      if (references.length === 0) return [];
      const entry = destinations.find((one) => one.path.every((key, at) => key === path[at]))
        ?.entry;
      const setting = path.map((key) => typeof key === "number" ? null : key);
      const isOwn = entry !== undefined &&
        references.every(({ store, name }) =>
          store === "kv" && name.startsWith(editorSecretPrefix(entry))
        );
      const receiver = entry ?? overriddenBackend(document, path);
      const place = JSON.stringify([setting, text, receiver && addressDigest(receiver)]);
      return [{ path, text, place, isOwn }];
    });
  }
  const known = new Set(referencesOf(before).map(({ place }) => place));
  return referencesOf(after).filter(({ place, isOwn }) => !isOwn && !known.has(place))
    .map(({ path }) =>
      refusal(
        path,
        "would send a variable or a stored secret to a new place, which an editor may not.",
      )
    );
}

/** The backend that gets the `fixed` arguments at `endpoints.<name>.overrides.<backend>.<tool>`. */
function overriddenBackend(document: JsonObject, path: Path): JsonObject | undefined {
  if (path[0] !== "endpoints" || path[4] !== "fixed") return undefined;
  const backend = memberOf(document.mcpServers, String(path[3]).split(".")[0]);
  return isObject(backend) ? backend : undefined;
}

function connectionProblems({ path, entry }: Destination, earlier: Destination[]): Problem[] {
  if (path[0] !== "mcpServers") return [];
  const before = earlier[0]?.entry ?? {};
  const changed = changesBetween(before, entry, path)
    .filter((change) => !CATALOG_SETTINGS.includes(String(change.path[2])));
  const refuseAll = (reason: string, changes = changed): Problem[] =>
    changes.map((change) => refusal(change.path, reason));
  const authType = memberOf(entry.auth, "type");

  if ("command" in entry || entry.type === "stdio") {
    return refuseAll("belongs to a program on the host, which an editor may not set.");
  }
  if (authType === "tokenExchange") {
    return refuseAll("decides where people's sign-in tokens go, which an editor may not.");
  }
  if (entry.spec !== before.spec && typeof entry.spec === "string" && !isSpecUrl(entry.spec)) {
    return [refusal([...path, "spec"], "is a file's path, which an editor may not set.")];
  }
  if (
    authType === "oauth" && memberOf(entry.auth, "resource") !== memberOf(before.auth, "resource")
  ) {
    const reason = "could get people's tokens for another service, so an editor may not set it.";
    return [refusal([...path, "auth", "resource"], reason)];
  }
  if (!keepsCredential(before, entry, path)) return [];
  // Replacing one secret with another sends nothing anywhere new.
  const others = changed.filter((change) =>
    !(holdsSecret(change.path) && change.before !== undefined)
  );
  return refuseAll(
    "cannot be changed by an editor while the backend keeps a secret or people's tokens.",
    others,
  );
}

function keepsCredential(before: JsonObject, after: JsonObject, path: Path): boolean {
  const isPersonal = ({ auth }: JsonObject): boolean =>
    auth !== undefined && memberOf(auth, "type") !== "clientCredentials";
  if (isPersonal(before) && isPersonal(after)) return true;
  const kept = textsIn(after, path).map(({ text }) => text);
  return textsIn(before, path).some(({ path, text }) =>
    (holdsSecret(path) || hostReferencesIn(text).length > 0) && kept.includes(text)
  );
}

/** A hook is known by its URL, so one with another URL is new, and needs a secret of its own. */
function movedHookSecrets(before: Destination[], after: Destination[]): Problem[] {
  const isHook = ({ path }: Destination): boolean => path[0] === "guardrails";
  return after.filter(isHook).filter(({ id, entry: { secret } }) => {
    const owners = before.filter(isHook).filter(({ entry }) => entry.secret === secret);
    return secret !== undefined && owners.length > 0 && !owners.some((owner) => owner.id === id);
  }).map(({ path }) =>
    refusal([...path, "url"], "would get another hook's secret, which an editor may not send on.")
  );
}

/** A `fixed` argument may come from a variable, and a result that a hook is sent may repeat it. */
function hooksSeeingReferences(before: JsonObject, after: JsonObject): Problem[] {
  const hasFixedReference = textsIn(after, [])
    .some(({ path, text }) => path[4] === "fixed" && hostReferencesIn(text).length > 0);
  if (!hasFixedReference || !Array.isArray(after.guardrails)) return [];
  const earlier = listOf(before.guardrails);
  const reason = 'could be sent a variable in a "fixed" argument, so an editor may not set it.';
  return after.guardrails.flatMap((guardrail, at) =>
    memberOf(guardrail, "hook") === undefined || earlier.some((one) => isSame(one, guardrail))
      ? []
      : [refusal(["guardrails", at, "hook"], reason)]
  );
}
