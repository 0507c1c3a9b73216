import { join } from "node:path";
import { AdminError } from "../../base/admin_error.ts";
import { type Env, RISKS, variable } from "../../base/config/mod.ts";
import { pluralize } from "../doctor/finding.ts";
import { readEmail, readLogin, readOrigin, readServer, readTeam, readValue } from "./answers.ts";
import { type ClientEntry, findClientFiles, readClientFile } from "./client_files.ts";
import { excerpt } from "./config_text.ts";
import type { BackendDraft } from "./drafts.ts";
import { type ProbedBackend, unsetVariablesOf } from "./probe_draft.ts";
import { accessSteps } from "./guide.ts";
import type { AccessApplication, GatewayAnswers } from "./plan.ts";
import { readEntry } from "./remote_entry.ts";
import type { RiskProposal } from "../../backends/catalog/risk_proposal.ts";
import type { Terminal } from "./terminal.ts";

const DEFAULT_URL = "http://localhost:8000";

/** What flags have already answered. */
export interface FlagAnswers {
  readonly url?: string;
  readonly login?: string;
  readonly email?: string;
  readonly team?: string;
  readonly clientId?: string;
}

function oneOf(choices: readonly string[]): (answer: string) => string {
  return (answer) => {
    const fitting = choices.filter((one) => one.startsWith(answer.toLowerCase()));
    if (fitting.length === 1) return fitting[0];
    throw new AdminError("invalid", `Answer with one of: ${choices.join(", ")}`);
  };
}

/** Asks for what flags have left open. With no terminal, every answer is the default. */
export class InitPrompts {
  readonly #terminal: Terminal | undefined;
  readonly #say: (line: string) => void;
  readonly #env: Env;

  constructor(
    terminal: Terminal | undefined,
    { say, env }: { say: (line: string) => void; env: Env },
  ) {
    this.#terminal = terminal;
    this.#say = terminal ? say : () => {};
    this.#env = env;
  }

  async basics(given: FlagAnswers): Promise<GatewayAnswers> {
    const origin =
      await this.#ask(`Public URL of the gateway [${DEFAULT_URL}]:`, readOrigin, given.url) ??
        DEFAULT_URL;
    const login = await this.#ask(
      'Sign-in by "password", or by Cloudflare "access" [password]:',
      readLogin,
      given.login ?? (given.team ?? given.clientId ? "access" : undefined),
    );
    const email = await this.#ask(
      "Your email, to make you an admin [none]:",
      readEmail,
      given.email,
    );
    return {
      origin,
      email,
      access: login === "access" ? await this.#access(origin, given) : undefined,
    };
  }

  /** Offers the clients' files that exist, then takes any other file or URL. */
  async servers(dir: string): Promise<ClientEntry[]> {
    const entries: ClientEntry[] = [];
    for (const path of this.#terminal ? findClientFiles(dir, this.#env) : []) {
      const found = await readClientFile(path).catch(() => []);
      const usable = found.map(({ name, settings }) => ({ name, server: readEntry(settings) }))
        .flatMap(({ name, server }) => typeof server === "string" ? [] : [{ name, server }]);
      if (usable.length === 0) continue;
      const names = excerpt(usable.map(({ name }) => name).join(", "), 200);
      this.#say(`${path} has ${pluralize(usable.length, "server")}: ${names}`);
      // The file may have come with a cloned project, so its commands run only after a yes.
      const runs = usable.some(({ server }) => "command" in server);
      const question = runs
        ? "Import them and run their commands? [y/N]"
        : "Import and contact them? [Y/n]";
      const answer = await this.#ask(question, oneOf(["yes", "no"]));
      if (answer === "yes" || (answer !== "no" && !runs)) {
        entries.push(...found);
      }
    }
    const home = variable(this.#env, "HOME") ?? "~";
    const read = (text: string): ClientEntry[] | Promise<ClientEntry[]> =>
      text.includes("://")
        ? [readServer(text)]
        : readClientFile(text.startsWith("~/") ? join(home, text.slice(2)) : text);
    for (;;) {
      const more = await this.#ask("Add a server's URL, or a client's MCP file [done]:", read);
      if (more === undefined) return entries;
      entries.push(...more);
    }
  }

  /** Asks for the secrets that a client would have asked for, or read from its environment. */
  async fillBlanks(drafts: readonly BackendDraft[]): Promise<BackendDraft[]> {
    const values = new Map<string, string | undefined>();
    for (const name of new Set(drafts.flatMap(unsetVariablesOf))) {
      values.set(name, await this.#secret(name));
    }
    return drafts.map((draft) => ({
      ...draft,
      variables: draft.variables.map((one) => ({
        ...one,
        value: one.value ?? values.get(one.name),
      })),
    }));
  }

  async confirmRisks({ name, proposals = [] }: ProbedBackend): Promise<readonly RiskProposal[]> {
    if (proposals.length === 0) return proposals;
    this.#say("");
    this.#say(`What "${name}" claims of its tools. One with no hints counts as DESTRUCTIVE.`);
    for (const { risk, tool, description } of proposals) {
      this.#say(
        `  ${risk.padEnd(17)}  ${excerpt(tool, 64).padEnd(28)}  ${excerpt(description, 44)}`,
      );
    }
    const choice = await this.#ask(
      "Offer them with these risks? all, read-only, each or none [none]:",
      oneOf(["all", "read-only", "each", "none"]),
    );
    const decided: RiskProposal[] = [];
    for (const proposal of proposals) {
      const isConfirmed = choice === "all" ||
        (choice === "read-only" && proposal.risk === "READ_ONLY");
      decided.push(
        choice === "each" ? await this.#confirmOne(proposal) : { ...proposal, isConfirmed },
      );
    }
    return decided;
  }

  async #confirmOne(proposal: RiskProposal): Promise<RiskProposal> {
    const answer = await this.#ask(
      `  ${
        excerpt(proposal.tool, 64)
      }: read, local, external, destructive or skip [${proposal.risk}]:`,
      oneOf([...RISKS.map((risk) => risk.toLowerCase()), "skip"]),
    );
    const risk = RISKS.find((one) => one.toLowerCase() === answer) ?? proposal.risk;
    return { ...proposal, risk, isConfirmed: answer !== "skip" };
  }

  async #access(origin: string, given: FlagAnswers): Promise<AccessApplication> {
    const known = (name: string): string | undefined => variable(this.#env, name);
    for (const line of ["", ...accessSteps(origin), ""]) this.#say(line);
    const secret = known("ACCESS_CLIENT_SECRET");
    return {
      team: await this.#ask(
        "Team name [later]:",
        readTeam,
        given.team ?? known("ACCESS_TEAM_DOMAIN"),
      ),
      clientId: await this.#ask(
        "Client ID [later]:",
        readValue,
        given.clientId ?? known("ACCESS_CLIENT_ID"),
      ),
      clientSecret: secret ? readValue(secret) : await this.#secret("The client secret"),
    };
  }

  #secret(what: string): Promise<string | undefined> {
    const question = `${what} (not shown; Enter leaves it for later):`;
    return this.#untilRead(() => this.#terminal?.askSecret(question), readValue);
  }

  async #ask<Value>(
    question: string,
    read: (answer: string) => Value | Promise<Value>,
    given?: string,
  ): Promise<Value | undefined> {
    if (given !== undefined) return await read(given);
    return await this.#untilRead(() => this.#terminal?.ask(question), read);
  }

  /** An empty answer gives `undefined`. A wrong one is explained, and asked for again. */
  async #untilRead<Value>(
    ask: () => Promise<string> | undefined,
    read: (answer: string) => Value | Promise<Value>,
  ): Promise<Value | undefined> {
    for (;;) {
      const answer = await ask();
      if (!answer) return undefined;
      try {
        return await read(answer);
      } catch (error) {
        if (!(error instanceof AdminError)) throw error;
        this.#say(error.message);
      }
    }
  }
}
