/** A shorter value is more likely a plain header than a secret. */
const MIN_LENGTH = 8;

/** The gateway's own secrets, kept to mask them in a backend's message that repeats one. */
export class SecretsInUse {
  /** Templates come from the configuration alone, which bounds this. */
  readonly #byTemplate = new Map<string, readonly string[]>();

  /** `parts` are what a secret setting last resolved to. */
  note(template: string, parts: readonly string[]): void {
    this.#byTemplate.set(template, parts);
  }

  /** Each is also given without a scheme such as `Bearer`. */
  values(): string[] {
    return [...this.#byTemplate.values()].flat()
      .flatMap((value) => [value, value.slice(value.indexOf(" ") + 1)])
      .filter(({ length }) => length >= MIN_LENGTH);
  }
}
