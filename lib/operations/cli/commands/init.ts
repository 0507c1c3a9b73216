import { join } from "node:path";
import { pluralize } from "../../doctor/finding.ts";
import { mapConcurrently } from "../../doctor/map_concurrently.ts";
import { readServer } from "../../setup/answers.ts";
import { CONFIG_FILE, excerpt } from "../../setup/config_text.ts";
import { draftBackends } from "../../setup/drafts.ts";
import { type ProbedBackend, probeDraft } from "../../setup/probe_draft.ts";
import { assertNotSetUp, renderSchema, writeFiles } from "../../setup/files.ts";
import { accessSteps, backendSummary, manualStepsOf, nextCommands } from "../../setup/guide.ts";
import { readImport } from "../../setup/openapi_entry.ts";
import { InitPrompts } from "../../setup/prompts.ts";
import { newKey, type Plan } from "../../setup/plan.ts";
import type { Env } from "../../../base/config/mod.ts";
import { defineCommand, UsageError } from "../command.ts";
import type { Output } from "../output.ts";
import { parseList } from "../values.ts";

export const command = defineCommand({
  flags: {
    "dir": { value: "FOLDER", help: "Where to write. Default: here" },
    "url": { value: "URL", help: "The gateway's public origin. Default: http://localhost:8000" },
    "import": {
      value: "FILE,FILE",
      help: "MCP files of Claude, Cursor or VS Code; OpenAPI files or URLs",
    },
    "server": { value: "NAME=URL,…", help: "Backends that are in no such file" },
    "accept-risks": { help: "Believe the backends' annotations, and offer all of their tools" },
    "login": { value: "KIND", help: "password (the default), or access for Cloudflare Access" },
    "team": { value: "NAME", help: "The Access team" },
    "client-id": { value: "ID", help: "The Access client. Its secret is in ACCESS_CLIENT_SECRET" },
    "email": { value: "EMAIL", help: "The first admin" },
    "offline": { help: "Contact no backend" },
    "no-input": { help: "Ask nothing, even at a terminal" },
    "print-schema": { help: "Only print the JSON Schema, to renew it after an upgrade" },
  },
  async run({ flags, output, env, clock, host, terminal, openServices }): Promise<void> {
    if (flags["print-schema"]) {
      const schema = renderSchema();
      return output.result(JSON.parse(schema), schema.split("\n"));
    }
    if (flags.login === "password" && (flags.team || flags["client-id"])) {
      throw new UsageError("--team and --client-id go with --login access");
    }
    const { dir = "." } = flags;
    await assertNotSetUp(dir);
    const imports = parseList(flags.import) ?? [];
    const reading = { dir, clock, fetch: host.fetch ?? fetch };
    const entries = [
      ...(await Promise.all(imports.map((source) => readImport(source, reading)))).flat(),
      // A comma may also be part of a URL's query.
      ...flags.server?.split(/,\s*(?=(?:[^=:/,&]+=)?https?:\/\/)/).map(readServer) ?? [],
    ];
    const say = (line: string): void => output.isJson ? undefined : output.note(line);
    const prompts = new InitPrompts(flags["no-input"] ? undefined : terminal, { say, env });
    const basics = await prompts.basics({ ...flags, clientId: flags["client-id"] });
    if (!flags.import && !flags.server) entries.push(...await prompts.servers(dir));
    const { drafts, skipped } = draftBackends(entries, env);
    const filled = await prompts.fillBlanks(drafts);

    const key = newKey();
    const isOffline = flags.offline ?? false;
    const probeEnv = {
      ...env,
      GATEWAY_URL: basics.origin,
      GATEWAY_KEY: key,
      // A relative `spec` starts at its folder.
      GATEWAY_CONFIG: join(dir, CONFIG_FILE),
      PORT: undefined,
    };
    if (!isOffline && filled.length > 0) {
      say(`Asking ${pluralize(filled.length, "backend")} for tools…`);
      for (const draft of filled) {
        if ("command" in draft) {
          say(`  Running ${excerpt([draft.command, ...draft.args].join(" "), 200)}`);
        }
      }
    }
    const results = await mapConcurrently(
      filled,
      (draft) =>
        probeDraft(draft, { env: probeEnv, clock, fetch: host.fetch, isOffline }, openServices),
    );
    const backends: ProbedBackend[] = [];
    for (const result of results) {
      if ("reason" in result) {
        skipped.push(result);
        continue;
      }
      const proposals = result.proposals &&
        (flags["accept-risks"]
          ? result.proposals.map((proposal) => ({ ...proposal, isConfirmed: true }))
          : await prompts.confirmRisks(result));
      backends.push({ ...result, proposals });
    }

    const plan = { ...basics, key, backends, skipped };
    report(output, plan, { dir, env, files: await writeFiles(dir, plan) });
  },
});

function report(
  output: Output,
  plan: Plan,
  { dir, env, files }: { dir: string; env: Env; files: readonly string[] },
): void {
  const { origin, access, skipped } = plan;
  const manualSteps = manualStepsOf(plan, env);
  const next = nextCommands(plan, dir);
  const backends = plan.backends.map(({ name, notes, proposals }) => ({
    name,
    notes,
    tools: proposals?.map(({ tool, risk, isConfirmed }) => ({
      name: tool,
      risk,
      offered: isConfirmed,
    })),
  }));
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];
  output.result({
    files,
    url: `${origin}/mcp`,
    callbackUrl: `${origin}/callback`,
    backends,
    skipped,
    chores: manualSteps,
    next: next.filter((line) => !line.startsWith("#")),
  }, [
    "",
    `Wrote ${files.join(", ")}. Back up the key in .env.`,
    ...section("Backends", backendSummary(plan)),
    ...section(
      access
        ? "Cloudflare Access"
        : 'To use Cloudflare Access later, uncomment "access" under "login"',
      accessSteps(origin),
    ),
    ...section("Still to do", manualSteps),
    ...section("Next", next),
  ]);
}
