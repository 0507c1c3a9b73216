import { readFileSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";

const NAME = "mcp-edge-gateway";

function shellWord(text) {
  if (/^[\p{L}\d_./:@+=-]+$/u.test(text)) return text;
  return process.platform === "win32" ? `"${text}"` : `'${text.replaceAll("'", "'\\''")}'`;
}

function isOnPath(script) {
  // npm adds the folders in `node_modules` for one run. The user's shell does not have them.
  const folders = (process.env.PATH ?? "").split(delimiter)
    .filter((folder) => !process.env.npm_command || !folder.includes("node_modules"));
  return folders.some((folder) => {
    try {
      return process.platform === "win32"
        ? realpathSync(script).startsWith(realpathSync(join(folder, "node_modules")))
        : realpathSync(join(folder, NAME)) === realpathSync(script);
    } catch {
      return false;
    }
  });
}

/** What `npx` was given, if it installed the package in its own cache. */
function npxSource(script) {
  const [cache] = /^.*[\\/]_npx[\\/]\w+/.exec(script) ?? [];
  if (cache === undefined) return undefined;
  const { _npx, dependencies } = JSON.parse(readFileSync(join(cache, "package.json"), "utf8"));
  const [[name, saved]] = Object.entries(dependencies);
  if (saved.startsWith("file:")) return `file:${join(cache, saved.slice("file:".length))}`;
  return _npx?.packages?.[0] ?? (saved.includes(":") ? saved : `${name}@${saved}`);
}

/** The words with which this user can run the command again, for messages that name it. */
export function commandAsTyped() {
  const script = process.argv[1];
  if (isOnPath(script)) return NAME;
  const source = npxSource(script);
  if (source !== undefined) return `npx ${shellWord(source)}`;
  return process.env.npm_command ? `npx ${NAME}` : shellWord(script);
}
