import { z } from "zod";
import { AdminError } from "../../base/admin_error.ts";

/**
 * The ids of the deployed keys, since a secret cannot be read back. Once a name in its file begins
 * with `PUBLIC_`, `env load` also makes every other variable a secret, whatever it is called.
 */
export const KEY_IDS = "PUBLIC_GATEWAY_KEY_IDS";
/** What a variable holds until it is confined to production. */
export const PENDING = "pending";
/** In place of the ids of a key that was set by other means. */
export const UNKNOWN = "unknown";
export const PRODUCTION = "Production";

/** What `env list` prints. No contexts means all of them. */
export const variablesSchema = z.array(z.object({
  key: z.string(),
  value: z.string().nullish(),
  isSecret: z.boolean(),
  contexts: z.array(z.string()).nullable(),
}));
export type DeployedVariable = z.infer<typeof variablesSchema>[number];

/** What `database list` prints. */
export const databasesSchema = z.array(z.object({
  name: z.string(),
  engine: z.string(),
  assignments: z.array(z.string()),
}));

export function isProductionOnly({ contexts }: Pick<DeployedVariable, "contexts">): boolean {
  return contexts?.length === 1 && contexts[0] === PRODUCTION;
}

export function valueOf(deployed: readonly DeployedVariable[], name: string): string | undefined {
  return deployed.find(({ key }) => key === name)?.value ?? undefined;
}

/** Whether the app has a key that may have sealed something. */
export function hasKey(deployed: readonly DeployedVariable[]): boolean {
  return valueOf(deployed, KEY_IDS) !== PENDING &&
    deployed.some(({ key }) => key === "GATEWAY_KEY" || key === "COOKIE_ENCRYPTION_KEY");
}

/** Whether to send the key. Refuses to take one away from the app unless `choice` says so. */
export function shouldSendKey(
  deployed: readonly DeployedVariable[],
  keyIds: readonly string[],
  choice: "keep" | "replace" | undefined,
): boolean {
  if (choice === "keep") {
    if (hasKey(deployed)) return false;
    throw new AdminError("invalid", "The app has no GATEWAY_KEY to keep. Leave out --keep-key");
  }
  if (choice === "replace" || !hasKey(deployed)) return true;
  const noted = valueOf(deployed, KEY_IDS) ?? "";
  // Not sent again, so that a key which was changed in the dashboard survives.
  if (noted === keyIds.join(",")) return false;
  const missing = noted.split(",").filter((id) => !keyIds.includes(id));
  if (missing.length === 0) return true;
  const problem = /^[0-9a-f,]+$/.test(noted)
    ? `has key ${missing.join(", ")}, which GATEWAY_KEY here does not list`
    : "has a key that this command did not set, and cannot compare";
  throw new AdminError(
    "invalid",
    `The app ${problem}. Data that is sealed with it opens with no other. Pass --keep-key to ` +
      "leave it as it is, or --replace-key if nothing needs it any more",
  );
}

/** Refuses an app whose variables would make the release differ from what was validated. */
export function refuseConflicts(
  deployed: readonly DeployedVariable[],
  names: readonly string[],
): void {
  const overriding = deployed.find(({ key, contexts }) =>
    key === "GATEWAY_CONFIG" && (contexts?.includes(PRODUCTION) ?? true)
  );
  if (overriding) {
    throw new AdminError(
      "invalid",
      "The app's variable GATEWAY_CONFIG would outrank the uploaded configuration. Delete it there",
    );
  }
  const twice = names.find((name) => deployed.filter(({ key }) => key === name).length > 1);
  if (twice) {
    throw new AdminError(
      "invalid",
      `The app has ${twice} in several contexts, and "deno deploy" would change any one of them. ` +
        "Keep only that of production",
    );
  }
}
