// Plays `deno deploy` 0.0.9901: its flags, its JSON, its exit codes and its rewriting of deno.json.
import { join, relative } from "node:path";
import util from "node:util";

/** What Deploy holds, and what it was asked. */
export function newPlatform() {
  return {
    hasApp: false,
    variables: [] as { key: string; value: string; isSecret: boolean; contexts: string[] | null }[],
    databases: [] as { name: string; engine: string; assignments: string[] }[],
    calls: [] as string[][],
    /** Every value that a context other than production has ever held. */
    exposed: [] as string[],
    uploads: [] as { files: string[]; manifest: Record<string, unknown>; config: unknown }[],
  };
}
export type Platform = ReturnType<typeof newPlatform>;

const SWITCHES = "json non-interactive prod replace skip-existing do-not-use-detected-build-config";
const VALUES =
  "org app source install-command runtime-mode entrypoint build-timeout build-memory-limit region kind";

function parse(given: readonly string[]) {
  const args = [...given];
  const flags = args.filter((arg) => arg.startsWith("--"));
  if (new Set(flags).size < flags.length) throw new Error("An option can only occur once");
  const at = args.indexOf("--non-secrets");
  const end = args.findIndex((arg, index) => index > at && arg.startsWith("--"));
  const plain = at === -1 ? [] : args.splice(at, end - at).slice(1);
  const options = Object.fromEntries([
    ...SWITCHES.split(" ").map((name) => [name, { type: "boolean" }]),
    ...VALUES.split(" ").map((name) => [name, { type: "string" }]),
  ]);
  return { ...util.parseArgs({ args, options, allowPositionals: true }), plain };
}

function filesIn(folder: string): string[] {
  return [...Deno.readDirSync(folder)].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(join(folder, name)) : [join(folder, name)]
  );
}

export function failure(code: number, message: string) {
  return { code, stdout: "", stderr: JSON.stringify({ error: { code: "ERROR", message } }) + "\n" };
}

/** One run of the tool. */
export function runStandIn(platform: Platform, args: readonly string[], cwd: string) {
  platform.calls.push([...args]);
  const { values: { org, app, ...flags }, positionals, plain } = parse(args);
  const [, , operand, ...contexts] = positionals;
  const command = positionals.slice(0, 2).join(" ");
  const read = (name: string) => JSON.parse(Deno.readTextFileSync(join(cwd, name)));
  const variable = (name: string) => platform.variables.find(({ key }) => key === name);
  const database = platform.databases.find(({ name }) => name === operand);
  if (app && !platform.hasApp && command !== "create") return failure(4, "App not found");
  let result: unknown;

  if (command === "create" || command === "") {
    if (command === "create" && platform.hasApp) return failure(5, "The slug is in use");
    platform.hasApp = true;
    const files = filesIn(cwd).map((path) => relative(cwd, path));
    platform.uploads.push({ files, manifest: read("deno.json"), config: read("gateway.json") });
    result = {
      timelines: [{ partition: "Production", domains: [`https://${app}.${org}.deno.net`] }],
    };
  } else if (command === "env list") {
    result = platform.variables.map((one) => ({ ...one, value: one.isSecret ? null : one.value }));
  } else if (command === "env load") {
    const loaded = Object.entries(util.parseEnv(Deno.readTextFileSync(operand)));
    const hasPublic = loaded.some(([key]) => key.startsWith("PUBLIC_"));
    for (const [key, value] of loaded) {
      const isSecret = !plain.includes(key) &&
        (hasPublic ? !key.startsWith("PUBLIC_") : /KEY|SECRET|TOKEN/.test(key));
      if (!variable(key)) platform.variables.push({ key, value, isSecret, contexts: null });
      else if (flags.replace) Object.assign(variable(key), { value, isSecret });
      if (variable(key).contexts?.join() !== "Production") {
        platform.exposed.push(variable(key).value);
      }
    }
  } else if (command === "env update-contexts" && variable(operand)) {
    variable(operand).contexts = contexts;
  } else if (command === "database list") {
    result = platform.databases;
  } else if (command === "database provision" && !database) {
    platform.databases.push({ name: operand, engine: `${flags.kind}`, assignments: [] });
  } else if (command === "database assign" && database?.assignments.includes(`${app}`) === false) {
    database.assignments.push(`${app}`);
  } else {
    return failure(5, `Refused: ${command}`);
  }

  const manifest = { ...read("deno.json"), deploy: { org, app } };
  Deno.writeTextFileSync(join(cwd, "deno.json"), JSON.stringify(manifest));
  return {
    code: 0,
    stdout: result === undefined ? "✔ Done.\n" : JSON.stringify(result),
    stderr: "",
  };
}

/** Runs as the tool's program, with its state in the file that STAND_IN_STATE names. */
export function main() {
  const path = Deno.env.get("STAND_IN_STATE");
  const platform = JSON.parse(Deno.readTextFileSync(path));
  const { code, stdout, stderr } = runStandIn(platform, Deno.args, Deno.cwd());
  Deno.writeTextFileSync(path, JSON.stringify({ ...platform, env: Deno.env.toObject() }));
  console.log(stdout);
  console.error(stderr);
  Deno.exit(code);
}
