import { isObject, type JsonObject, memberOf, objectOf } from "../json.ts";
import { conditionProblems } from "./conditions.ts";
import { crossCheck } from "./cross_checks.ts";
import { namedConfigFile, readSource } from "./document.ts";
import {
  type Env,
  type Environment,
  loginFromEnvironment,
  readEnvironment,
} from "./environment.ts";
import { expandReferences } from "./expand.ts";
import { namespaceProblems } from "./github_namespaces.ts";
import { patternProblems } from "./guardrail_schema.ts";
import { credentialProblems } from "./issuer_logins.ts";
import { ConfigError, describeIssue, formatPath, type Problem, problemsOf } from "./problems.ts";
import { type Config, configSchema } from "./schema.ts";
import { backendsWithSpecFile, specPath } from "./spec_paths.ts";

/** Compiling a schema costs more than it saves in one use. */
const ONCE = { jitless: true };

/** Everything that the operator has said, validated. */
export interface Settings extends Environment {
  readonly config: Config;
  /** The variables that secret references are resolved against. */
  readonly env: Env;
  /** What `config` was made from, with its references as written. A host program gives no text. */
  readonly file: { readonly document: JsonObject; readonly text?: string };
  /** Each `backend <name>` and `hook <url>` whose addresses an editor chose in the console. */
  readonly guarded: readonly string[];
}

/**
 * Reads and validates the environment and the configuration. `document` stands in for the file.
 *
 * @throws {ConfigError} with every mistake that was found.
 */
export async function loadSettings(env: Env, document?: unknown): Promise<Settings> {
  const { environment, config, file, problems } = await inspectSettings(env, document);
  if (config === undefined || problems.length > 0) throw new ConfigError(problems);
  return { ...environment, config, env, file, guarded: [] };
}

interface Inspection {
  readonly environment: Environment;
  readonly config: Config | undefined;
  readonly file: Settings["file"];
  readonly problems: Problem[];
}

/** As much of the settings as could be read, with every mistake. */
export async function inspectSettings(
  env: Env,
  document?: unknown,
): Promise<Inspection> {
  const problems: Problem[] = [];
  const environment = readEnvironment(env, problems);
  const read = document === undefined || document === null
    ? await readSource(env, problems)
    : undefined;
  const source = document ?? read?.document;
  const config = source === undefined ? undefined : validate(source, env, problems);
  if (config) problems.push(...await conditionProblems(config));
  if (config) problems.push(...await patternProblems(config.guardrails));
  if (environment.onDeploy) problems.push(...refusedOnDeploy(source));
  for (const [, backend] of backendsWithSpecFile(config)) {
    backend.spec = specPath(backend.spec, namedConfigFile(env));
  }
  const file = { document: objectOf(source), text: read?.text };
  return { environment, config, file, problems };
}

function validate(source: unknown, env: Env, problems: Problem[]): Config | undefined {
  const document = expandReferences(source, env, problems);
  if (isObject(document)) {
    const { login = {} } = document;
    if (isObject(login) && Object.keys(login).length === 0) {
      document.login = loginFromEnvironment(env, problems);
    }
    problems.push(...crossCheck(document, env));
    // Parsed apart, so that a mistake in another section does not hide theirs.
    const credentials = configSchema.shape.credentials.safeParse(document.credentials, ONCE).data;
    const logins = configSchema.shape.login.safeParse(document.login, ONCE).data;
    if (logins) problems.push(...namespaceProblems(logins));
    if (credentials && logins) problems.push(...credentialProblems({ credentials, login: logins }));
  }
  const result = configSchema.safeParse(document, { ...ONCE, error: describeIssue });
  // A setting whose reference failed is not blamed again for the gap that this left.
  const reported = new Set(problems.map(({ path }) => path));
  const found = result.error?.issues.flatMap(problemsOf) ?? [];
  problems.push(...found.filter(({ path }) => !reported.has(path)));
  return result.data;
}

/** The settings with which the gateway does not start on Deno Deploy. */
export function refusedOnDeploy(source: unknown): Problem[] {
  const message = "needs no sign-in, so it is refused on Deno Deploy. Remove it there.";
  const local = isObject(source) && source.local !== undefined ? [{ path: "local", message }] : [];
  return [...local, ...stdioOnDeploy(source)];
}

function stdioOnDeploy(source: unknown): Problem[] {
  const servers = objectOf(memberOf(source, "mcpServers"));
  return Object.entries(servers).filter(([, server]) => isObject(server) && "command" in server)
    .map(([name]) => ({
      path: formatPath(["mcpServers", name, "command"]),
      message: "starts a process, so it is refused on Deno Deploy. Run it under a gateway on a " +
        'machine of yours, and give that gateway\'s "url" here: see docs/how-to/run-stdio-servers.md.',
    }));
}
