import { UnavailableError } from "../../base/errors.ts";
import {
  type DeployedApp,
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
  readonly tool: DeployCli;
  /** `--org` and `--app`. */
  readonly target: readonly string[];
  /** Where the values lie while the tool reads them. It is outside the upload. */
  readonly file: string;
  readonly show: (line: string) => void;
}

/**
 * A new variable is in every context, so it is made with a placeholder, confined to production, and
 * only then given its value. The values go by file, because any user can read a command line.
 */
export async function setVariables(
  wanted: ReadonlyMap<string, string>,
  deployed: readonly DeployedApp[],
  services: VariableServices,
): Promise<void> {
  const { tool, target } = services;
  const found = (name: string): DeployedApp | undefined => deployed.find(({ key }) => key === name);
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
    await tool.change(["env", "update-contexts", name, PRODUCTION, ...target]);
  }
  await load(wanted, "--replace", services);

  const after = await tool.ask(["env", "list", ...target], variablesSchema);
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
  { tool, target, file, show }: VariableServices,
): Promise<void> {
  const shown = [...variables].map(([name, value]) =>
    `${name}=${mode === "--skip-existing" || PLAIN.includes(name) ? value : "***"}`
  );
  show(`# ${file}: ${shown.join(" ")}`);
  await Deno.writeTextFile(file, envFileOf(variables), { mode: 0o600 });
  try {
    await tool.change(["env", "load", file, mode, "--non-secrets", ...PLAIN, ...target]);
  } finally {
    await Deno.remove(file);
  }
}
