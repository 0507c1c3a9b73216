import { OAuthError } from "./errors.ts";

/** A query or a form, read by RFC 6749 §3.1: empty is absent, and nothing may come twice. */
export class Parameters {
  readonly #values: URLSearchParams;

  constructor(values: URLSearchParams) {
    this.#values = values;
  }

  all(name: string): string[] {
    return this.#values.getAll(name).filter((value) => value !== "");
  }

  optional(name: string): string | undefined {
    const values = this.all(name);
    if (values.length > 1) throw new OAuthError("invalid_request", `${name} is given twice`);
    return values[0];
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new OAuthError("invalid_request", `${name} is missing`);
    return value;
  }
}
