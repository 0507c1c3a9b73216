import { matchesGlob } from "../../base/glob.ts";
import type { EndpointConfig, ToolOverride } from "../../base/config/endpoint_schema.ts";
import { allowMatches, parsePattern, type Pattern } from "./patterns.ts";
import type { PolicyTarget } from "./policy.ts";
import { uriInterpretations } from "./uri_variants.ts";

/** A tool, in its backend's own words. */
export type BackendToolName = Pick<PolicyTarget, "backend" | "name">;

/** What exists at a named endpoint, and what it is called there. It grants nothing. */
export class EndpointSubset {
  /** The backends of which anything is included. */
  readonly backends: ReadonlySet<string>;
  readonly #patterns: readonly Pattern[];
  readonly #overrides: ReadonlyMap<string, ToolOverride>;
  readonly #byNewName = new Map<string, BackendToolName>();

  constructor({ tools, overrides }: EndpointConfig, backends: readonly string[]) {
    this.#patterns = tools.map(parsePattern);
    this.#overrides = new Map(Object.entries(overrides));
    this.backends = new Set(
      backends.filter((name) => this.#patterns.some(({ backend }) => matchesGlob(backend, name))),
    );
    for (const [tool, { name: newName }] of this.#overrides) {
      const { backend, name } = parsePattern(tool);
      if (newName !== undefined) this.#byNewName.set(newName, { backend: { name: backend }, name });
    }
  }

  hasAllOf(backend: string): boolean {
    return this.#patterns.some((one) => one.name === "*" && matchesGlob(one.backend, backend));
  }

  /** A URI is included only in every meaning that a backend might give it, as with an allow. */
  includes({ backend, kind, name }: PolicyTarget): boolean {
    return this.#patterns.some((pattern) => {
      if (!allowMatches(pattern, backend.name, name)) return false;
      if (kind !== "resources" || (pattern.name === name && !name.includes("*"))) return true;
      return uriInterpretations(name).every((meaning) =>
        allowMatches(pattern, backend.name, meaning)
      );
    });
  }

  overrideOf({ backend, name }: BackendToolName): ToolOverride | undefined {
    return this.#overrides.get(`${backend.name}.${name}`);
  }

  /** The tool to which the operator has given this name. */
  renamedTo(name: string): BackendToolName | undefined {
    return this.#byNewName.get(name);
  }
}
