import { join } from "node:path";
import type { Actor } from "../../../audit/event.ts";
import { AdminError } from "../../../base/admin_error.ts";
import { ConfigError } from "../../../base/config/mod.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { readServer } from "../../setup/answers.ts";
import { entriesOf } from "../../setup/config_addition.ts";
import { existingFiles, readExisting } from "../../setup/existing.ts";
import { CONFIG_FILE } from "../../setup/file_names.ts";
import { renderSchema, writeFiles } from "../../setup/files.ts";
import {
  addressOf,
  type GatewayFolder,
  isPortFree,
  runGateway,
  withServicesOf,
} from "../../setup/first_start.ts";
import { manualStepsOf, obstaclesOf } from "../../setup/guide.ts";
import { addToRunningGateway, type LiveAddition } from "../../setup/live_addition.ts";
import { LOGINS } from "../../setup/logins.ts";
import { makePlan } from "../../setup/make_plan.ts";
import { readImport } from "../../setup/openapi_entry.ts";
import { variablesOf } from "../../setup/plan.ts";
import type { ProbedBackend } from "../../setup/probe_draft.ts";
import { Questions } from "../../setup/questions.ts";
import { defineCommand, UsageError } from "../command.ts";
import { printPlan, printRunning } from "../init_view.ts";
import { parseList } from "../values.ts";

export const command = defineCommand({
  flags: {
    "yes": {
      help: "Answer as Enter would: import your clients' servers, offer their tools, start",
    },
    "no-start": { help: "Do not start the gateway, or change a running one" },
    "add": { help: "Add to the files that the folder has. --yes does too" },
    "dir": { value: "FOLDER", help: "Where to write. Default: here" },
    "url": { value: "URL", help: "The gateway's public origin. Default: http://localhost:8000" },
    "import": {
      value: "FILE,FILE",
      help: "MCP clients' files; OpenAPI files or URLs",
    },
    "server": { value: "NAME=URL,…", help: "Backends that are in no such file" },
    "accept-risks": { help: "Believe the backends' annotations, and offer all of their tools" },
    "login": { value: "KIND", help: `${Object.keys(LOGINS).join(", ")}. Default: password` },
    "team": { value: "NAME", help: "The Access team" },
    "client-id": {
      value: "ID",
      help: "The sign-in's client. Its secret is in <KIND>_CLIENT_SECRET",
    },
    "email": { value: "EMAIL", help: "The first admin and editor" },
    "offline": { help: "Contact no backend" },
    "no-input": { help: "Ask nothing, even at a terminal, and only write the files" },
    "print-schema": { help: "Only print the JSON Schema, to renew it after an upgrade" },
  },
  async run(context): Promise<number | void> {
    const { flags, output, clock, host, terminal, actor, openServices: open } = context;
    if (flags["print-schema"]) {
      const schema = renderSchema();
      return output.result(JSON.parse(schema), schema.split("\n"));
    }
    const login = flags.login?.toLowerCase() ?? "access";
    if (flags.team && !login.endsWith("access")) {
      throw new UsageError("--team goes with --login access");
    }
    if (flags["client-id"] && ["password", "saml"].includes(login)) {
      throw new UsageError(`--client-id does not go with --login ${login}`);
    }
    const { dir = ".", yes = false } = flags;
    const say = (line: string): void => output.hint(line);
    const questions = new Questions(flags["no-input"] || yes ? undefined : terminal, say);
    const found = await existingFiles(dir);
    if (found.length > 0 && !flags.add && !yes) {
      await confirmAdding(questions, found.map((name) => join(dir, name)));
    }
    const existing = await readExisting(dir, found);
    if (existing.config && (flags.url ?? flags.login ?? flags.email ?? flags.team)) {
      output.note(
        `${existing.config.name} keeps its URL, sign-in and admins. Only backends are added.`,
      );
    }
    const env = { ...existing.variables, ...context.env };

    const reading = { dir, clock, fetch: host.fetch ?? fetch };
    const imports = (parseList(flags.import) ?? []).map((source) => readImport(source, reading));
    const entries = [
      ...(await Promise.all(imports)).flat(),
      // A comma may also be part of a URL's query.
      ...flags.server?.split(/,\s*(?=(?:[^=:/,&]+=)?https?:\/\/)/).map(readServer) ?? [],
    ];
    const plan = await makePlan({
      dir,
      existing,
      given: { ...flags, clientId: flags["client-id"] },
      named: flags.import || flags.server ? entries : undefined,
      takesDefaults: yes,
      acceptsRisks: flags["accept-risks"] ?? false,
      isOffline: flags.offline ?? false,
    }, { questions, say, env, clock, fetch: host.fetch, open });

    const { origin, gateway } = plan;
    const obstacles = obstaclesOf(plan, env);
    // A script goes on to run `start` itself, and an https origin needs a proxy or Deploy.
    const mayStart = (yes || questions.hasAsked) && !flags["no-start"] && !output.isJson &&
      origin.startsWith("http:") && obstacles.length === 0;
    const { port, hostname } = addressOf(origin);
    const isTaken = mayStart && !isPortFree(port, hostname);
    const starts = mayStart && !isTaken && await questions.confirm("Start the gateway now?", true);
    const files = await writeFiles(dir, plan);
    const written = variablesOf(plan).filter(({ value }) => value)
      .map(({ name, value }) => [name, value]);
    const configFile = existing.config?.name ?? CONFIG_FILE;
    const folder = { dir, configFile, env: { ...env, ...Object.fromEntries(written) }, open };
    const chores = [...obstacles, ...manualStepsOf(plan)];
    const added = plan.backends.filter(({ isLeftOut }) => !isLeftOut);
    const live = !gateway && isTaken ? await addLive(added, folder, actor) : undefined;
    if (!gateway && !starts && added.length > 0) {
      chores.push(...live?.chores ?? ["Restart the gateway if it runs."]);
    }
    if (gateway && isTaken) {
      chores.push(`Free port ${port}, or change GATEWAY_URL and PORT in .env.`);
    }
    printPlan(output, plan, { dir, files, chores, starts, applied: live?.applied });
    if (!starts) return;

    const admin = gateway?.login === "password" && gateway.email;
    const invitation = admin
      ? await withServicesOf(folder, (core) => new PasswordAdmin(core).invite(admin, [], actor))
      : undefined;
    const onReady = (): void => printRunning(output, { origin, dir, invitation });
    return await runGateway(dir, { origin, onReady });
  },
});

/** The files are written by now, so a refusal is reported among the things to do. */
async function addLive(
  backends: readonly ProbedBackend[],
  folder: GatewayFolder,
  actor: Actor,
): Promise<LiveAddition | undefined> {
  try {
    return await withServicesOf(
      folder,
      (core) => addToRunningGateway(entriesOf(backends), core, actor),
    );
  } catch (error) {
    const isExpected = error instanceof AdminError || error instanceof ConfigError ||
      error instanceof UnavailableError;
    if (!isExpected) throw error;
    const chore = `Restart the gateway, since the change could not be applied: ${error.message}`;
    return { applied: [], chores: chore.split("\n") };
  }
}

/** @throws {AdminError} unless a person agrees. */
async function confirmAdding(questions: Questions, paths: readonly string[]): Promise<void> {
  const found = `Found ${paths.join(", ")}`;
  if (questions.canAsk && await questions.confirm(`${found}. Add to what is there?`, true)) return;
  throw new AdminError(
    "invalid",
    `${found}, and init overwrites nothing. Use --add to add to what is there, or --dir for ` +
      "another folder.",
  );
}
