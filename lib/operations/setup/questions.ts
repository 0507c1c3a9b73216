import { AdminError } from "../../base/admin_error.ts";
import type { Terminal } from "./terminal.ts";

type Reader<Value> = (answer: string) => Value | Promise<Value>;

/** Takes any beginning that fits one choice alone. */
export function oneOf(choices: readonly string[]): (answer: string) => string {
  return (answer) => {
    const fitting = choices.filter((one) => one.startsWith(answer.toLowerCase()));
    if (fitting.length === 1) return fitting[0];
    throw new AdminError("invalid", `Answer with one of: ${choices.join(", ")}`);
  };
}

/** Asks a person. With no terminal, every answer is the default. */
export class Questions {
  readonly #terminal: Terminal | undefined;
  readonly #say: (line: string) => void;
  #hasAsked = false;

  constructor(terminal: Terminal | undefined, say: (line: string) => void) {
    this.#terminal = terminal;
    this.#say = say;
  }

  get canAsk(): boolean {
    return this.#terminal !== undefined;
  }

  /** A script may run at a terminal too, with flags that leave nothing to ask. */
  get hasAsked(): boolean {
    return this.#hasAsked;
  }

  /** Shows what a question is about, if there is somebody to ask. */
  explain(...lines: string[]): void {
    if (this.canAsk) lines.forEach(this.#say);
  }

  /** `given` is a flag's value, which takes the place of the answer. */
  async ask<Value>(
    question: string,
    read: Reader<Value>,
    given?: string,
  ): Promise<Value | undefined> {
    if (given !== undefined) return await read(given);
    return await this.#untilRead((terminal) => terminal.ask(question), read);
  }

  askSecret<Value>(what: string, read: Reader<Value>): Promise<Value | undefined> {
    const question = `${what} (not shown; Enter leaves it for later):`;
    return this.#untilRead((terminal) => terminal.askSecret(question), read);
  }

  async confirm(question: string, byDefault: boolean): Promise<boolean> {
    const hint = byDefault ? "[Y/n]" : "[y/N]";
    const answer = await this.ask(`${question} ${hint}`, oneOf(["yes", "no"]));
    return answer === undefined ? byDefault : answer === "yes";
  }

  /** An empty answer gives `undefined`. A wrong one is explained, and asked for again. */
  async #untilRead<Value>(
    ask: (terminal: Terminal) => Promise<string>,
    read: Reader<Value>,
  ): Promise<Value | undefined> {
    if (this.#terminal === undefined) return undefined;
    this.#hasAsked = true;
    for (;;) {
      const answer = await ask(this.#terminal);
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
