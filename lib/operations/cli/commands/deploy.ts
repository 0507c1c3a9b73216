import { resolve } from "node:path";
import { isLoopback } from "../../../base/loopback.ts";
import { type Env, variable } from "../../../base/config/mod.ts";
import { deploy, type Deployment } from "../../deploy/deploy.ts";
import { prepareRelease } from "../../deploy/release.ts";
import { deployCliProcess } from "../../deploy/deploy_cli.ts";
import { copyBundleOrSources } from "../../deploy/upload.ts";
import { warningLine } from "../../doctor/warnings.ts";
import { PROGRAM } from "../../program.ts";
import { defineCommand, UsageError } from "../command.ts";

const REGIONS = ["us", "eu", "global"];

export const command = defineCommand({
  flags: {
    org: { value: "NAME", help: "The organization. Default: DENO_DEPLOY_ORG" },
    app: { value: "NAME", help: "The app, made if it is missing. Default: DENO_DEPLOY_APP" },
    url: { value: "ORIGIN", help: "The public origin, if it is not https://APP.ORG.deno.net" },
    region: { value: "REGION", help: "Where a new app runs: us (the default), eu or global" },
    database: { value: "NAME", help: "The KV database. Default: the assigned one, or APP-kv" },
    "keep-key": { help: "Leave the deployed GATEWAY_KEY as it is" },
    "replace-key": { help: "Replace it, even if that takes a key away from the app" },
    "dry-run": { help: "Validate, and print the commands of a first deployment" },
    deno: { value: "PATH", help: 'The executable that runs "deno deploy". Default: this one' },
  },
  async run({ flags, env, output }): Promise<void> {
    const org = nameOf("org", flags.org ?? variable(env, "DENO_DEPLOY_ORG"));
    const app = nameOf("app", flags.app ?? variable(env, "DENO_DEPLOY_APP"));
    const database = flags.database && nameOf("database", flags.database);
    const { region = "us", "dry-run": dryRun = false } = flags;
    if (!REGIONS.includes(region)) throw new UsageError(`--region is one of ${REGIONS.join(", ")}`);
    if (flags["keep-key"] && flags["replace-key"]) {
      throw new UsageError("Give --keep-key or --replace-key, not both");
    }
    if (flags.url && !isPublic(flags.url)) {
      throw new UsageError("--url must be a public origin, such as https://mcp.example.com");
    }
    const key = flags["keep-key"] ? "keep" : flags["replace-key"] ? "replace" : undefined;
    const given = flags.url ?? [variable(env, "GATEWAY_URL")].find(isPublic);
    const origin = given ?? `https://${app}.${org}.deno.net`;
    const release = await prepareRelease(env, { origin, keepKey: key === "keep" });
    const { warnings } = release;
    for (const warning of warnings) output.hint(warningLine(warning));

    const deno = flags.deno === undefined ? Deno.execPath() : resolve(flags.deno);
    const commands: string[] = [];
    const deployment = await deploy(release, {
      org,
      app,
      region,
      database,
      key,
      keepOrigin: given === undefined,
      run: dryRun ? undefined : deployCliProcess(deno, without(env, release.secrets)),
      copyCode: dryRun
        ? undefined
        : (folder) => copyBundleOrSources(folder, (line) => output.note(line)),
      show: (line) => dryRun ? commands.push(line) : output.note(line),
    });
    if (dryRun) return output.result({ org, app, ...deployment, warnings, commands }, commands);
    output.result({ org, app, ...deployment, warnings }, reportOf(deployment));
  },
});

function nameOf(flag: string, name: string | undefined): string {
  if (name === undefined) {
    throw new UsageError(`Give --${flag}, or set DENO_DEPLOY_${flag.toUpperCase()} in .env`);
  }
  if (/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name)) return name;
  throw new UsageError(`--${flag} takes lower-case letters, digits, and hyphens between them`);
}

/** An env file that serves for local runs names a loopback origin, which is not the app's. */
function isPublic(origin: string | undefined): boolean {
  const url = URL.parse(origin ?? "");
  return url?.protocol === "https:" && !isLoopback(url.hostname);
}

function without(env: Env, secrets: ReadonlyMap<string, string>): Env {
  const isSecret = (name: string): boolean =>
    secrets.has(name) || /^(GATEWAY_|COOKIE_ENCRYPTION_KEY$)/.test(name);
  return Object.fromEntries(Object.entries(env).filter(([name]) => !isSecret(name)));
}

function reportOf({ origin, domains, otherVariables }: Deployment): string[] {
  const lines = [
    `Released. Clients connect to ${origin}/mcp`,
    `The callback URL for your sign-in provider is ${origin}/callback`,
    `To try it: ${PROGRAM} doctor --url ${origin}`,
  ];
  if (domains && !domains.includes(origin)) {
    lines.push(`Deploy does not list ${origin} for the app. Add the domain there, or pass --url.`);
  }
  if (otherVariables.length > 0) {
    lines.push(`The app also has ${otherVariables.join(", ")}, which this release does not set.`);
  }
  return lines;
}
