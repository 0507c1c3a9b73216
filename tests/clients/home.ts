import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import type { Client } from "./client.ts";
import { NODE, pathOf } from "./install.ts";
import { assertIsolated } from "./isolation.ts";
import { waitFor } from "./wait.ts";

/** All that a client finds of the system on its `PATH`, so it starts no other copy of itself. */
const SYSTEM_TOOLS = "sh bash env script stty cat cut grep sed tr uname which ps".split(" ");

/** A client's process. */
export interface Program extends AsyncDisposable {
  /** Its stdout and stderr so far. */
  output(): string;
  stdout(): string;
  /** Null while it runs. */
  exitCode(): number | null;
  type(text: string): void;
  /** Waits for it to print this. */
  says(pattern: RegExp): Promise<unknown>;
}

export interface Launch {
  readonly env?: Record<string, string>;
  /** `terminal` gives it a pseudo-terminal. Default: no input. */
  readonly input?: "pipe" | "terminal";
}

/** A fresh home folder and an empty environment, in which one client is installed. */
export class Home implements AsyncDisposable {
  readonly path = Deno.makeTempDirSync({ prefix: "client-" });
  /** The pages that the client has asked a browser to open, and that nobody has visited yet. */
  readonly #opened = join(this.path, "opened");
  readonly #programs: Program[] = [];
  readonly #command: string;
  readonly #env: Record<string, string>;

  constructor(client: Client) {
    assertIsolated();
    const bin = join(this.path, "bin");
    for (const name of ["bin", "opened", "work", "tmp"]) Deno.mkdirSync(join(this.path, name));
    this.#command = join(bin, client.command);
    Deno.symlinkSync(pathOf(client), this.#command);
    Deno.symlinkSync(pathOf(NODE), join(bin, "node"));
    const folders = Deno.env.get("PATH")!.split(delimiter);
    for (const name of SYSTEM_TOOLS) {
      const found = folders.map((folder) => join(folder, name)).find(existsSync);
      if (found) Deno.symlinkSync(found, join(bin, name));
    }
    const browser = join(bin, "xdg-open");
    Deno.writeTextFileSync(browser, `#!/bin/sh\nprintf '%s\\n' "$1" >"${this.#opened}/$$"\n`, {
      mode: 0o755,
    });
    this.#env = {
      HOME: this.path,
      TMPDIR: join(this.path, "tmp"),
      PATH: bin,
      BROWSER: browser,
      // A namespace does not hide the socket that leads to the user's keychain.
      DBUS_SESSION_BUS_ADDRESS: `unix:path=${join(this.path, "no-bus")}`,
      TERM: "xterm-256color",
      NO_COLOR: "1",
    };
  }

  /** Writes a settings file: text as it is, and anything else as JSON. */
  write(file: string, content: unknown): void {
    const path = join(this.path, file);
    Deno.mkdirSync(dirname(path), { recursive: true });
    Deno.writeTextFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
  }

  /** Starts the client. */
  start(args: string[], { env, input }: Launch = {}): Program {
    const line = [this.#command, ...args];
    const quoted = line.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(" ");
    const [command, ...rest] = input === "terminal"
      ? ["script", "-qefc", `stty cols 200 rows 50; exec ${quoted}`, "/dev/null"]
      : line;
    const child = spawn(command, rest, {
      cwd: join(this.path, "work"),
      env: { ...this.#env, ...env },
      stdio: [input ? "pipe" : "ignore", "pipe", "pipe"],
      // A process group of its own, so that its children end with it.
      detached: true,
    });
    let output = "";
    let stdout = "";
    let exitCode: number | null = null;
    child.stdout!.setEncoding("utf8").on("data", (text) => (output += text, stdout += text));
    child.stderr!.setEncoding("utf8").on("data", (text) => output += text);
    child.stdin?.on("error", () => {});
    child.on("close", (code) => exitCode = code ?? 1);
    const program: Program = {
      output: () => stripVTControlCharacters(output),
      stdout: () => stdout,
      exitCode: () => exitCode,
      type: (text) => void child.stdin!.write(text),
      says: (pattern) =>
        waitFor(`the client to say ${pattern}`, () => {
          if (pattern.test(program.output())) return true;
          assert.equal(exitCode, null, `The client ended without saying ${pattern}`);
        }),
      [Symbol.asyncDispose]() {
        try {
          if (exitCode === null) Deno.kill(-child.pid!, "SIGKILL");
        } catch (error) {
          if (!(error instanceof Deno.errors.NotFound)) throw error;
        }
        return Promise.resolve();
      },
    };
    this.#programs.push(program);
    return program;
  }

  /** Runs the client to its end. */
  async finish(args: string[], launch?: Launch): Promise<Program> {
    await using program = this.start(args, launch);
    await waitFor(`"${args.join(" ")}" to end`, () => program.exitCode() !== null);
    return program;
  }

  /** Runs the client, and fails unless it succeeds. */
  async run(args: string[], launch?: Launch): Promise<void> {
    const program = await this.finish(args, launch);
    assert.equal(program.exitCode(), 0, `"${args.join(" ")}" failed`);
  }

  /** The next URL that the client has opened in the browser, if there is one. */
  takeOpenedUrl(): string | undefined {
    for (const { name } of Deno.readDirSync(this.#opened)) {
      const url = Deno.readTextFileSync(join(this.#opened, name));
      if (!url.endsWith("\n")) continue;
      Deno.removeSync(join(this.#opened, name));
      return url.trim();
    }
  }

  /** The end of what the newest process printed. */
  lastOutput(): string {
    return this.#programs.at(-1)?.output().replace(/\s*\n/g, "\n").slice(-1500) ?? "";
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const program of this.#programs) await program[Symbol.asyncDispose]();
    await waitFor("the client to end", () => this.#programs.every((p) => p.exitCode() !== null));
    await Deno.remove(this.path, { recursive: true });
  }
}
