import type { GuardrailConfig } from "../../base/config/guardrail_schema.ts";
import { denyMatches, parsePattern } from "../policy/patterns.ts";
import { uriVariants } from "../policy/uri_variants.ts";

/** `arguments` is all that goes to a backend, and `results` all that comes from one. */
export type Direction = GuardrailConfig["on"][number];

/** What a message concerns. Without a name it may concern anything of its backend. */
export interface Subject {
  readonly backend: { readonly name: string };
  readonly kind?: string;
  /** The backend's own name for a tool or a prompt, or a resource's URI. */
  readonly name?: string;
}

/** Tells whether a guardrail applies. It matches as a deny does, so no spelling gets past it. */
export function coverageOf({ tools }: GuardrailConfig): (subject: Subject) => boolean {
  if (tools.includes("*")) return () => true;
  const patterns = tools.map(parsePattern);
  const backends = patterns.map(({ backend }) => parsePattern(backend));
  return ({ backend, kind, name }) => {
    if (name === undefined) return backends.some((one) => denyMatches(one, backend.name, ""));
    const names = kind === "resources" ? uriVariants(name) : [name];
    return patterns.some((pattern) => names.some((one) => denyMatches(pattern, backend.name, one)));
  };
}
