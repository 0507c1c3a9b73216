import { UnavailableError } from "../../base/errors.ts";
import {
  type DeployedVariable,
  hasKey,
  isProductionOnly,
  KEY_IDS,
  PENDING,
  PRODUCTION,
  UNKNOWN,
  variablesSchema,
} from "./app_state.ts";
import type { DeployCli } from "./deploy_cli.ts";
import { envFileOf } from "./variables.ts";

const PLAIN = ["GATEWAY_URL", KEY_IDS];

export interface VariableServices {
  readonly cli: DeployCli;
  /** `--org` and `--app`. */
  readonly target: readonly string[];
  /** Where the values lie while the Deploy CLI reads them. It is outside the upload. */
  readonly file: string;
  readonly show: (line: string) => void;
}

/**
 * A new variable is in every context, so it is made with a placeholder, confined to production, and
 * only then given its value. The values go by file, because any user can read a command line.
 */
export async function setVariables(
  wanted: ReadonlyMap<string, string>,
  deployed: readonly DeployedVariable[],
  services: VariableServices,
): Promise<void> {
  const { cli, target } = services;
  const found = (name: string): DeployedVariable | undefined =>
    deployed.find(({ key }) => key === name);
  const missing = [...wanted.keys()].filter((name) => !found(name));
  if (missing.length > 0) {
    const placeholders = new Map(missing.map((name) => [name, PENDING]));
    // Should this run stop here, the next must still know that a real key is there.
    if (placeholders.has(KEY_IDS) && hasKey(deployed)) placeholders.set(KEY_IDS, UNKNOWN);
    await load(placeholders, "--skip-existing", services);
  }

  const secrets = [...wanted.keys()].filter((name) => !PLAIN.includes(name));
  const exposed = secrets.filter((name) => !isProductionOnly(found(name) ?? { contexts: null }));
  for (const name of exposed) {
    await cli.change(["env", "update-contexts", name, PRODUCTION, ...target]);
  }
  await load(wanted, "--replace", services);

  const after = await cli.ask(["env", "list", ...target], variablesSchema);
  const wrong = after &&
    secrets.find((name) =>
      !after.some((one) => one.key === name && one.isSecret && isProductionOnly(one))
    );
  if (wrong) {
    throw new UnavailableError(
      `Deploy does not hold ${wrong} as a secret of production alone, so nothing was released. ` +
        "Correct it in the app's settings",
    );
  }
}

async function load(
  variables: ReadonlyMap<string, string>,
  mode: "--replace" | "--skip-existing",
  { cli, target, file, show }: VariableServices,
): Promise<void> {
  const shown = [...variables].map(([name, value]) =>
    `${name}=${mode === "--skip-existing" || PLAIN.includes(name) ? value : "***"}`
  );
  show(`# ${file}: ${shown.join(" ")}`);
  await Deno.writeTextFile(file, envFileOf(variables), { mode: 0o600 });
  try {
    await cli.change(["env", "load", file, mode, "--non-secrets", ...PLAIN, ...target]);
  } finally {
    await Deno.remove(file);
  }
}
