import { ROOT } from "../support/child_process.ts";

/** The README and the pages under docs/, by path. */
export const PAGES = new Map(
  ["README.md", ...[...Deno.readDirSync(`${ROOT}docs`)].map(({ name }) => `docs/${name}`)]
    .filter((path) => path.endsWith(".md"))
    .map((path) => [path, Deno.readTextFileSync(ROOT + path)]),
);
