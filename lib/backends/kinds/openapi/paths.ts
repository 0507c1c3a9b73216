import { matchesGlob } from "../../../base/glob.ts";
import { fillTemplate, percentDecoded } from "./operation.ts";

/** As a lenient router reads a path: decoded, in any case, and with no empty segment. */
function segmentsOf(path: string): string[] {
  return percentDecoded(path).toLowerCase().split(/[/\\]/).filter(Boolean);
}

/** A template's segments, with `*` for each parameter. */
function patternsOf(template: string): string[] {
  return segmentsOf(fillTemplate(template, () => "*").split(/[?#]/)[0]);
}

function covers(wide: readonly string[], narrow: readonly string[]): boolean {
  return wide.length === narrow.length &&
    wide.every((segment, index) => matchesGlob(segment, narrow[index]));
}

/** Whether some path fits two templates of the same length. */
function overlap(one: readonly string[], other: readonly string[]): boolean {
  return one.every((segment, at) =>
    matchesGlob(segment, other[at]) || matchesGlob(other[at], segment)
  );
}

/**
 * The template among `others` to which a server could route a path that was made from `own`. One
 * that fits every such path does not count: a server that preferred it could never serve `own`.
 */
export function conflictingTemplate(
  path: string,
  own: string,
  others: readonly string[],
): string | undefined {
  if (others.length === 0) return undefined;
  const [segments, ownPatterns] = [segmentsOf(path), patternsOf(own)];
  return others.find((other) => {
    const patterns = patternsOf(other);
    return covers(patterns, segments) && !covers(patterns, ownPatterns);
  });
}

/**
 * Gives a function that finds the templates which a value with no slash could spell in a given one,
 * as `export` spells `/users/export` in `/users/{id}`.
 */
export function overlappingPaths(
  operations: readonly { readonly method: string; readonly path: string }[],
): (method: string, path: string) => string[] {
  const peers = Map.groupBy(
    operations.map(({ method, path }) => ({ method, path, patterns: patternsOf(path) })),
    ({ method, patterns }) => `${method} ${patterns.length}`,
  );
  return (method, path) => {
    if (!path.includes("{")) return [];
    const own = patternsOf(path);
    return (peers.get(`${method} ${own.length}`) ?? [])
      .filter(({ patterns }) => overlap(own, patterns) && !covers(patterns, own))
      .map((other) => other.path);
  };
}
