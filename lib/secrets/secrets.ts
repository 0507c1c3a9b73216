import { UnavailableError } from "../base/errors.ts";
import { type Env, parseTemplate, type Reference, variable } from "../config/mod.ts";

/** Fills in the references of a secret setting. */
export class Secrets {
  readonly #env: Env;

  constructor(env: Env) {
    this.#env = env;
  }

  /** The kinds of store that secrets are read from. */
  get stores(): string[] {
    return ["env"];
  }

  /** @throws {UnavailableError} if a secret cannot be had. */
  async resolve(template: string): Promise<string> {
    let text = "";
    for (const part of parseTemplate(template)) {
      text += typeof part === "string" ? part : await this.#firstOf(part);
    }
    return text;
  }

  #firstOf(choices: readonly Reference[]): Promise<string> {
    const value = choices.map(({ name }) => variable(this.#env, name)).find(Boolean);
    if (value !== undefined) return Promise.resolve(value);
    const cause = new Error(`${choices[0].name} is not set`);
    return Promise.reject(new UnavailableError("A secret is unavailable", { cause }));
  }
}
