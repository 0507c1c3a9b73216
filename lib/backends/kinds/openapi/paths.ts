import { matchesGlob } from "../../../base/glob.ts";
import { fillTemplate } from "./operation.ts";

/** A template's segments, with `*` for each parameter. Many routers ignore case. */
function segmentsOf(template: string): string[] {
  return fillTemplate(template, () => "*").toLowerCase().replace(/\/$/, "").split("/");
}

function covers(wide: readonly string[], narrow: readonly string[]): boolean {
  return wide.length === narrow.length &&
    wide.every((segment, index) => matchesGlob(segment, narrow[index]));
}

/** Whether a request's path is one of a template's. */
export function fitsTemplate(path: string, template: string): boolean {
  return covers(segmentsOf(template), segmentsOf(path));
}

/**
 * Gives a function that finds the templates which a server prefers to a given one, as it prefers
 * `/users/export` to `/users/{id}`.
 */
export function narrowerPaths(
  operations: readonly { readonly method: string; readonly path: string }[],
): (method: string, path: string) => string[] {
  const peers = Map.groupBy(
    operations.map(({ method, path }) => ({ method, path, segments: segmentsOf(path) })),
    ({ method, segments }) => `${method} ${segments.length}`,
  );
  return (method, path) => {
    if (!path.includes("{")) return [];
    const own = segmentsOf(path);
    return (peers.get(`${method} ${own.length}`) ?? [])
      .filter(({ segments }) => covers(own, segments) && !covers(segments, own))
      .map((other) => other.path);
  };
}
