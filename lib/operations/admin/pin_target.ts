import { AdminError } from "../../base/admin_error.ts";
import type { PinKind } from "../../governance/pins/definitions.ts";

/** An entry, by its name or its label, and perhaps one form of it. */
export interface PinTarget {
  readonly backend: string;
  readonly kind: PinKind;
  readonly name: string;
  readonly fingerprint?: string;
}

/** The forms that a target means. `state` says what they are: "waiting". @throws {AdminError} */
export function selectDefinitions<One extends { fingerprint: string }>(
  forms: readonly One[],
  { kind, name, fingerprint }: PinTarget,
  state: string,
): One[] {
  const chosen = forms.filter((one) => (fingerprint ?? one.fingerprint) === one.fingerprint);
  if (chosen.length > 0) return chosen;
  const entry = kind === "instructions" ? "the instructions" : `the ${kind} "${name}"`;
  const which = fingerprint === undefined ? "" : " with that fingerprint";
  throw new AdminError("not_found", `There is no ${state} form of ${entry}${which}`);
}

/** The same, where there must be no doubt which is meant. @throws {AdminError} */
export function selectOneDefinition<One extends { fingerprint: string }>(
  forms: readonly One[],
  target: PinTarget,
  state: string,
): One {
  const [form, ...others] = selectDefinitions(forms, target, state);
  if (others.length === 0) return form;
  const problem = `${others.length + 1} forms are ${state}. Name one with --form FINGERPRINT`;
  throw new AdminError("invalid", problem);
}
