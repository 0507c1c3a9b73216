import { ROOT } from "../support/child_process.ts";

/** The README, CONTRIBUTING.md and the pages under docs/, by path. */
export const PAGES = new Map(
  ["README.md", "CONTRIBUTING.md", ...pathsUnder("docs/")]
    .filter((path) => path.endsWith(".md"))
    .map((path) => [path, Deno.readTextFileSync(ROOT + path)]),
);

/** The files and folders below a folder of the project. A folder's path ends in a slash. */
export function pathsUnder(folder: string): string[] {
  return [...Deno.readDirSync(ROOT + folder)].flatMap(({ name, isDirectory }) =>
    isDirectory ? [`${folder}${name}/`, ...pathsUnder(`${folder}${name}/`)] : [folder + name]
  );
}

/** All of the production code, as one text. */
export const SOURCE = ["lib/", "routes/", "wiring/"].flatMap(pathsUnder)
  .concat("gateway.ts", "main.ts", "serve.ts")
  .filter((path) => path.endsWith(".ts"))
  .map((path) => Deno.readTextFileSync(ROOT + path)).join("\n");

/** The first group of each match. */
export function captures(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map((match) => match[1]);
}

export function withoutCodeBlocks(text: string): string {
  return text.replace(/```.*?```/gs, "");
}

/** The first cell of each row of a text's tables. */
export function firstCells(text: string): string {
  return captures(text, /^\|([^|]*)\|/gm).join("\n");
}

/** What stands under a heading, up to the next heading. */
export function section(path: string, heading: string): string {
  return PAGES.get(path)!.split(`\n${heading}\n`)[1].split(/^#+ /m)[0];
}
