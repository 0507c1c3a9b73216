import { printable } from "../../base/printable.ts";

/** One line of the env file. */
export interface Variable {
  readonly name: string;
  /** Absent while the operator has yet to give it. */
  readonly value?: string;
  readonly comment: string;
  /** The process's environment has it, so the file only mentions it. */
  readonly isInherited?: boolean;
}

/**
 * A value as `--env-file` reads it back, if there is such a spelling. Nothing is special between
 * single quotes; between double quotes, releases of Deno differ on `\` and `$`.
 */
export function quotedValue(value: string): string | undefined {
  if (printable(value) !== value) return undefined;
  if (!value.includes("'")) return `'${value}'`;
  return /["\\$]/.test(value) ? undefined : `"${value}"`;
}

export function renderVariables(variables: readonly Variable[]): string {
  return variables.map(({ name, value = "", comment, isInherited }) => {
    const spelled = quotedValue(value);
    if (spelled === undefined) throw new Error(`${name} cannot be written to an env file`);
    return `# ${printable(comment)}\n${isInherited ? "# " : ""}${name}=${spelled}\n`;
  }).join("\n");
}

export function renderEnvFile(variables: readonly Variable[]): string {
  const head = "# Secrets: keep this file out of git. A variable that is really set outranks it.\n";
  return `${head}\n${renderVariables(variables)}`;
}
