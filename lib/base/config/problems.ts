import type { z } from "zod";

/** One mistake in the configuration or the environment. It never quotes a value, which may be secret. */
export interface Problem {
  readonly path: string;
  /** What is wrong, and how to fix it. */
  readonly message: string;
}

/** Everything that is wrong with a configuration, reported at once. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const count = problems.length === 1 ? "1 mistake" : `${problems.length} mistakes`;
    const lines = problems.map(({ path, message }) => `  ${path}: ${message}`);
    super([`The configuration has ${count}:`, ...lines].join("\n"));
    this.problems = problems;
  }
}

/** `mcpServers.image.tools["list_*"].risk` */
export function formatPath(path: readonly PropertyKey[]): string {
  const text = path.map((part) =>
    typeof part === "string" && /^[\w$-]+$/.test(part) ? `.${part}` : `[${JSON.stringify(part)}]`
  ).join("");
  return text.replace(/^\./, "") || "(top level)";
}

const TYPE_NAMES: Record<string, string> = {
  string: "text in quotes",
  number: "a number, without quotes",
  int: "a whole number, without quotes",
  boolean: "true or false, without quotes",
  array: "a list in [ ]",
  object: "an object in { }",
  record: "an object in { }",
};

function oneOf(values: readonly unknown[]): string {
  return values.map((value) => JSON.stringify(value)).join(", ");
}

/** Words zod's issues so that each says what to write. */
export function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type": {
      const wanted = TYPE_NAMES[issue.expected] ?? issue.expected;
      return issue.input === undefined ? `is missing. Add it, as ${wanted}.` : `must be ${wanted}.`;
    }
    case "invalid_value":
      return `must be one of ${oneOf(issue.values)}.`;
    case "invalid_union":
      return Array.isArray(issue.options) ? `must be one of ${oneOf(issue.options)}.` : undefined;
    case "too_small":
      return issue.origin === "number"
        ? `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}.`
        : "must not be empty.";
    case "too_big":
      return `must be at most ${issue.maximum}${issue.origin === "number" ? "" : " long"}.`;
    case "unrecognized_keys":
      return Object.keys((issue.inst as z.ZodObject).shape).join(", ");
    default:
      return undefined;
  }
}

/** Turns an issue worded by {@link describeIssue} into problems, one for each unknown key. */
export function problemsOf(issue: z.core.$ZodIssue): Problem[] {
  if (issue.code === "invalid_key") {
    return [{ path: formatPath(issue.path), message: issue.issues[0].message }];
  }
  if (issue.code !== "unrecognized_keys") {
    return [{ path: formatPath(issue.path), message: issue.message }];
  }
  const loosely = (key: string): string => key.toLowerCase().replace(/[_-]|s$/g, "");
  return issue.keys.map((key) => {
    const meant = issue.message.split(", ").find((known) => loosely(known) === loosely(key));
    const fix = meant ? `Did you mean "${meant}"?` : `Remove it, or use one of: ${issue.message}.`;
    return { path: formatPath([...issue.path, key]), message: `is not a known setting. ${fix}` };
  });
}
