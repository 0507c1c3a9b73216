import { join } from "node:path";
import { z } from "zod";
import { AdminError } from "../../base/admin_error.ts";
import { removeIfInterrupted } from "../../base/interruption.ts";
import {
  databasesSchema,
  KEY_IDS,
  refuseConflicts,
  shouldSendKey,
  UNKNOWN,
  valueOf,
  variablesSchema,
} from "./app_state.ts";
import type { Release } from "./release.ts";
import { setVariables } from "./set_variables.ts";
import { DeployCli, type RunDeployCli } from "./deploy_cli.ts";
import { ENTRYPOINT, INSTALL_COMMAND, stageUpload, type Upload } from "./upload.ts";

export interface DeployOptions {
  readonly org: string;
  readonly app: string;
  /** Of a new app. */
  readonly region: string;
  /** Default: the one that is assigned, else `<app>-kv`. */
  readonly database?: string;
  readonly key?: "keep" | "replace";
  /** The release's origin is only a default, so one that the app has already stays. */
  readonly keepOrigin: boolean;
  /** Absent in a dry run, which shows the commands of a first deployment. */
  readonly run?: RunDeployCli;
  readonly copyCode?: Upload["copyCode"];
  readonly show: (line: string) => void;
}

/** What is running afterwards. */
export interface Deployment {
  readonly origin: string;
  readonly database: string;
  readonly variables: readonly string[];
  /** The app's other variables. They are left as they are. */
  readonly otherVariables: readonly string[];
  /** The origins at which Deploy serves the release, if it said. */
  readonly domains?: readonly string[];
}

const releasedSchema = z.object({ timelines: z.array(z.object({ domains: z.array(z.string()) })) });

/** Reads what exists, refuses before the first change, and then adds only what is missing. */
export async function deploy(release: Release, options: DeployOptions): Promise<Deployment> {
  const workspace = await Deno.makeTempDir({ prefix: "gateway-deploy-" });
  // For a while it holds the key and every secret.
  using _ = removeIfInterrupted(workspace);
  try {
    return await deployFrom(workspace, release, options);
  } finally {
    await Deno.remove(workspace, { recursive: true });
  }
}

async function deployFrom(
  workspace: string,
  release: Release,
  options: DeployOptions,
): Promise<Deployment> {
  const { org, app, run, show, copyCode } = options;
  const cwd = join(workspace, "app");
  const { document, files } = release;
  const resetManifest = await stageUpload(cwd, { org, app, document, files, copyCode });
  const keys = release.secrets.get("GATEWAY_KEY")?.split(",") ?? [];
  const cli = new DeployCli({ run, cwd, show, secrets: [...release.secrets.values(), ...keys] });
  const target = ["--org", org, "--app", app];

  const existing = await cli.ask(["env", "list", ...target], variablesSchema);
  const deployed = existing ?? [];
  const databases = await cli.ask(["database", "list", "--org", org], databasesSchema) ?? [];
  const database = chooseDatabase(databases, options);
  const known = options.keepOrigin ? valueOf(deployed, "GATEWAY_URL") : undefined;
  const origin = known?.startsWith("https://") ? known : release.origin;
  const wanted = new Map([...release.secrets, ["GATEWAY_URL", origin]]);
  const sendsKey = run ? shouldSendKey(deployed, release.keyIds, options.key) : keys.length > 0;
  if (!sendsKey) wanted.delete("GATEWAY_KEY");
  wanted.set(KEY_IDS, sendsKey ? release.keyIds.join(",") : valueOf(deployed, KEY_IDS) ?? UNKNOWN);
  refuseConflicts(deployed, [...wanted.keys()]);

  if (existing === undefined) {
    await resetManifest();
    await cli.change(["create", ...target, ...creationFlags(options.region)]);
  }
  if (!database.exists) {
    await cli.change(["database", "provision", database.name, "--kind", "denokv", "--org", org]);
  }
  if (!database.isAssigned) await cli.change(["database", "assign", database.name, ...target]);
  await setVariables(wanted, deployed, { cli, target, show, file: join(workspace, "variables") });
  await resetManifest();
  const released = await cli.change([...target, "--prod"], releasedSchema);
  return {
    origin,
    database: database.name,
    variables: [...wanted.keys()],
    otherVariables: deployed.map(({ key }) => key)
      .filter((name) => !wanted.has(name) && name !== "GATEWAY_KEY"),
    domains: released?.timelines.flatMap(({ domains }) => domains),
  };
}

function creationFlags(region: string): string[] {
  return [
    ["--source", "local"],
    ["--do-not-use-detected-build-config"],
    ["--install-command", INSTALL_COMMAND],
    ["--runtime-mode", "dynamic"],
    ["--entrypoint", ENTRYPOINT],
    ["--build-timeout", "5"],
    ["--build-memory-limit", "1024"],
    ["--region", region],
  ].flat();
}

function chooseDatabase(
  databases: z.infer<typeof databasesSchema>,
  { app, database }: DeployOptions,
): { name: string; exists: boolean; isAssigned: boolean } {
  const assigned = databases.find(({ assignments }) => assignments.includes(app));
  const name = database ?? assigned?.name ?? `${app}-kv`;
  if (assigned && assigned.name !== name) {
    throw new AdminError(
      "invalid",
      `The app uses the database ${assigned.name}, and can have only one. Leave out --database`,
    );
  }
  const found = databases.find((one) => one.name === name);
  if (found && found.engine !== "denokv") {
    throw new AdminError("invalid", `The database ${name} is ${found.engine}, and not Deno KV`);
  }
  return { name, exists: found !== undefined, isAssigned: assigned !== undefined };
}
