import { AdminError } from "../../base/admin_error.ts";
import type { PinKind } from "../../governance/pins/definitions.ts";

/** An entry, by its name or its label, and perhaps one definition of it. */
export interface PinTarget {
  readonly backend: string;
  readonly kind: PinKind;
  readonly name: string;
  readonly fingerprint?: string;
}

/**
 * The definitions that a target means. `state` says what they are: "waiting". @throws {AdminError}
 */
export function selectDefinitions<One extends { fingerprint: string }>(
  definitions: readonly One[],
  { kind, name, fingerprint }: PinTarget,
  state: string,
): One[] {
  const chosen = definitions.filter((one) => (fingerprint ?? one.fingerprint) === one.fingerprint);
  if (chosen.length > 0) return chosen;
  const entry = kind === "instructions" ? "the instructions" : `the ${kind} "${name}"`;
  const which = fingerprint === undefined ? "" : " with that fingerprint";
  throw new AdminError("not_found", `There is no ${state} definition of ${entry}${which}`);
}

/** As `selectDefinitions`, but exactly one must match. @throws {AdminError} */
export function selectOneDefinition<One extends { fingerprint: string }>(
  definitions: readonly One[],
  target: PinTarget,
  state: string,
): One {
  const [definition, ...others] = selectDefinitions(definitions, target, state);
  if (others.length === 0) return definition;
  const problem = `${others.length + 1} versions are ${state}. Name one with --form FINGERPRINT`;
  throw new AdminError("invalid", problem);
}
