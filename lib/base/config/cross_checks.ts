import { type JsonObject, objectOf } from "../json.ts";
import { tokenExchangeProblems } from "./backend_token_schema.ts";
import { endpointProblems } from "./endpoint_checks.ts";
import { type Env, variable } from "./environment.ts";
import { BUILT_IN_TIERS } from "./governance_schema.ts";
import { signingSecretFormat } from "./signing_secrets.ts";
import { formatPath, type Problem } from "./problems.ts";
import { parseTemplate, ReferenceSyntaxError } from "./references.ts";

// These run on the document before the schema has accepted it, so that their mistakes are reported
// together with all the others.

type Path = readonly (string | number)[];

const TIER_NAMES_AT = [
  "defaultTier",
  "login.*.tier",
  "clients.*.machine.tier",
  "tenants.*.tier",
  "mcpServers.*.tools.*.arguments.*.*.tiers.*",
];

/** The texts at a dotted path in which `*` stands for every key or index. */
function textsAt(root: unknown, pattern: string): { path: Path; text: string }[] {
  let found: { path: Path; value: unknown }[] = [{ path: [], value: root }];
  for (const step of pattern.split(".")) {
    found = found.flatMap(({ path, value }) => {
      const members: [string | number, unknown][] = Array.isArray(value)
        ? [...value.entries()]
        : Object.entries(objectOf(value));
      return members.filter(([key]) => step === "*" || key === step)
        .map(([key, member]) => ({ path: [...path, key], value: member }));
    });
  }
  return found.flatMap(({ path, value }) =>
    typeof value === "string" ? [{ path, text: value }] : []
  );
}

/** Finds the mistakes that show only beside another setting, or beside the environment. */
export function crossCheck(document: JsonObject, env: Env): Problem[] {
  return [
    ...unknownTiers(document),
    ...malformedWebhookSecret(document, env),
    ...endpointProblems(document),
    ...tokenExchangeProblems(document),
  ];
}

function unknownTiers(document: JsonObject): Problem[] {
  const tiers = Object.keys({
    ...BUILT_IN_TIERS,
    ...objectOf(document.tiers),
  });
  return TIER_NAMES_AT.flatMap((pattern) => textsAt(document, pattern))
    .filter(({ text }) => !tiers.includes(text))
    .map(({ path }) => ({
      path: formatPath(path),
      message: `is no tier. Add it under "tiers", or use one of: ${tiers.join(", ")}.`,
    }));
}

function malformedWebhookSecret(document: JsonObject, env: Env): Problem[] {
  const secrets = ["audit.webhook.secret", "guardrails.*.hook.secret"];
  return secrets.flatMap((pattern) => textsAt(document, pattern)).flatMap(({ path, text }) => {
    const secret = knownAtStart(text, env);
    const format = signingSecretFormat(formatPath(path))!;
    if (secret === undefined || format.keyOf(secret) !== undefined) return [];
    const message = `${format.rule}. Make one with: echo "whsec_$(openssl rand -base64 32)"`;
    return [{ path: formatPath(path), message }];
  });
}

/** A secret setting's value, unless it needs another store or has a fault that is reported already. */
export function knownAtStart(template: string, env: Env): string | undefined {
  try {
    const parts = parseTemplate(template).map((part) => {
      if (typeof part === "string") return part;
      const first = part.find(({ store, name }) => store !== "env" || variable(env, name));
      return first?.store === "env" ? variable(env, first.name) : undefined;
    });
    return parts.includes(undefined) ? undefined : parts.join("");
  } catch (error) {
    if (error instanceof ReferenceSyntaxError) return undefined;
    throw error;
  }
}
