import { existsSync } from "node:fs";
import { join } from "node:path";
import type { SpecServices } from "../../backends/kinds/openapi/spec.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import { objectOf } from "../../base/json.ts";
import { pluralize } from "../doctor/finding.ts";
import { readServer, readValue } from "./answers.ts";
import { type ClientEntry, findClientFiles, NoServersError } from "./client_files.ts";
import { excerpt } from "./config_text.ts";
import { type BackendDraft, draftBackends, type DraftContext } from "./drafts.ts";
import { MISSING_URL, readImport } from "./openapi_entry.ts";
import { unsetVariablesOf } from "./probe_draft.ts";
import { shellWord } from "./programs.ts";
import type { Questions } from "./questions.ts";

const OPENAPI_FILES = ["openapi", "swagger"]
  .flatMap((stem) => ["json", "yaml", "yml"].map((extension) => `${stem}.${extension}`));
const OPENAPI_URL = /^https?:\/\/[^?]*(\.(json|ya?ml)|\/(api-docs|openapi))(\?|$)/i;

interface ImportContext extends DraftContext, SpecServices {
  readonly dir: string;
  readonly say: (line: string) => void;
}

/** What a backend runs or contacts, uncut. Its secrets are references by now. */
export function targetOf(draft: BackendDraft): string {
  if (!("command" in draft)) return draft.url;
  const assignments = Object.entries(draft.env).map(([name, text]) => `${name}=${shellWord(text)}`);
  return [...assignments, ...[draft.command, ...draft.args].map(shellWord)].join(" ");
}

/** Offers the clients' files and OpenAPI files that exist, then takes any other file or URL. */
export async function askServers(
  questions: Questions,
  context: ImportContext,
): Promise<ClientEntry[]> {
  const { dir, env, say } = context;
  const specs = OPENAPI_FILES.map((name) => ({ path: join(dir, name), isUsers: false }))
    .filter(({ path }) => existsSync(path));
  const entries: ClientEntry[] = [];
  for (const { path, isUsers } of [...findClientFiles(dir, env), ...specs]) {
    const found = await readImport(path, context).catch((error) => {
      if (!(error instanceof AdminError)) throw error;
      if (!(error instanceof NoServersError)) say(`Passed over: ${error.message}`);
      return [];
    });
    const drafts = draftBackends([...entries, ...found], context).drafts
      .slice(draftBackends(entries, context).drafts.length);
    if (drafts.length === 0) continue;
    say("");
    say(`${path} has ${pluralize(drafts.length, "server")}:`);
    for (const draft of drafts) say(`  ${draft.name}: ${targetOf(draft)}`);
    const runs = drafts.some((draft) => "command" in draft);
    const question = runs ? "Import them and run their commands?" : "Import and contact them?";
    // A folder's file may have come with a cloned project, so its commands run only after a yes.
    if (await questions.confirm(question, isUsers || !runs)) {
      entries.push(...await withBaseUrls(questions, found));
    } else say(`Left out. If you trust it, pass --import ${shellWord(path)}`);
  }
  for (;;) {
    const more = await questions.ask(
      "Add a server's URL, a client's MCP file or an OpenAPI file [done]:",
      (text) =>
        text.includes("://") && !OPENAPI_URL.test(text)
          ? [readServer(text)]
          : readImport(typedPath(text, env), context),
    );
    if (more === undefined) return entries;
    entries.push(...await withBaseUrls(questions, more));
  }
}

/** A terminal puts quotes around a file that is dragged into it. */
function typedPath(text: string, env: Env): string {
  const path = text.replace(/^(["'])(.*)\1$/, "$2");
  return path.startsWith("~/") ? join(variable(env, "HOME") ?? "~", path.slice(2)) : path;
}

async function withBaseUrls(
  questions: Questions,
  entries: readonly ClientEntry[],
): Promise<readonly ClientEntry[]> {
  const settings = objectOf(entries[0]?.settings);
  if (settings.url !== MISSING_URL) return entries;
  const { name } = entries[0];
  const typed = await questions.ask(`Base URL of "${excerpt(name, 60)}" [later]:`, readServer);
  return [{ name, settings: { ...settings, ...objectOf(typed?.settings) } }];
}

/** Asks for the secrets that a client would have asked for, or read from its environment. */
export async function askUnsetVariables(
  questions: Questions,
  drafts: readonly BackendDraft[],
): Promise<BackendDraft[]> {
  const values = new Map<string, string | undefined>();
  for (const name of new Set(drafts.flatMap(unsetVariablesOf))) {
    values.set(name, await questions.askSecret(name, readValue));
  }
  return drafts.map((draft) => ({
    ...draft,
    variables: draft.variables.map((one) => ({ ...one, value: one.value ?? values.get(one.name) })),
  }));
}
