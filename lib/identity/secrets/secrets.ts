import type { Audit } from "../../audit/audit.ts";
import type { Background } from "../../base/background.ts";
import type { Clock } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import {
  type Env,
  parseTemplate,
  type Reference,
  secretReferences,
  type Settings,
  type TemplatePart,
  variable,
} from "../../base/config/mod.ts";
import { CachedSource, type SecretSource } from "./cached_source.ts";
import { Infisical } from "./infisical.ts";

export interface SecretsServices {
  readonly storedSecrets: SecretSource;
  readonly clock: Clock;
  readonly background: Background;
  readonly audit: Audit;
  readonly fetch: typeof fetch;
}

const NOT_HEADER_TEXT = /[^\t\x20-\x7e]/;

function unavailable(cause: unknown): UnavailableError {
  return new UnavailableError("A secret is unavailable", { cause });
}

/** Fills in the references of a secret setting. */
export class Secrets {
  /** The kinds of store that secrets are read from. */
  readonly stores: readonly string[];
  readonly #env: Env;
  readonly #sources = new Map<string, CachedSource>();
  /** Templates come from the configuration alone, which bounds this. */
  readonly #parsed = new Map<string, readonly TemplatePart[]>();
  readonly #audit: Audit;

  constructor({ env, config }: Pick<Settings, "env" | "config">, services: SecretsServices) {
    this.stores = [...new Set(["env", ...secretReferences(config).map(({ store }) => store)])];
    this.#env = env;
    this.#audit = services.audit;
    this.#sources.set("kv", new CachedSource("kv", services.storedSecrets, services));
    const { infisical } = config;
    if (infisical) {
      const clientSecret = (): Promise<string> => this.resolve(infisical.clientSecret);
      const source = new Infisical(infisical, { ...services, clientSecret });
      this.#sources.set("infisical", new CachedSource("infisical", source, services));
    }
  }

  /** @throws {UnavailableError} if a secret cannot be had. */
  async resolve(template: string): Promise<string> {
    return (await this.resolveParts(template)).join("");
  }

  /** The template's own text and its references' values, in order. @throws {UnavailableError} */
  async resolveParts(template: string): Promise<string[]> {
    let parts = this.#parsed.get(template);
    if (parts === undefined) this.#parsed.set(template, parts = parseTemplate(template));
    const values: string[] = [];
    for (const part of parts) {
      values.push(typeof part === "string" ? part : await this.#firstOf(part));
    }
    this.#audit.noteSecret(template, values);
    return values;
  }

  /** The runtime would refuse an unfit value too, but with an error that quotes the secret. */
  async resolveHeader(name: string, template: string): Promise<string> {
    const value = await this.resolve(template);
    if (!NOT_HEADER_TEXT.test(value)) return value;
    throw unavailable(new Error(`The secret in the header ${name} is not one line of ASCII text`));
  }

  /**
   * The next reference is tried only if a store says that it has no such secret. Falling back
   * during an outage could bring back a credential that the operator had replaced.
   */
  async #firstOf(choices: readonly Reference[]): Promise<string> {
    for (const { store, name } of choices) {
      try {
        const value = store === "env"
          ? variable(this.#env, name)
          : await this.#sources.get(store)?.get(name);
        if (value !== undefined) return value;
      } catch (cause) {
        throw unavailable(new Error(`${store}:${name} cannot be read`, { cause }));
      }
    }
    const names = choices.map(({ store, name }) => `${store}:${name}`).join(" or ");
    throw unavailable(new Error(`Nothing is set as ${names}`));
  }
}
