// Runs the package's modules on the Deno that npm installed with it.
import { execFile, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";

const ROOT = new URL("../", import.meta.url);
/** TypeScript when installed from git, JavaScript from the tarball. */
const EXTENSION = existsSync(new URL("main.ts", ROOT)) ? ".ts" : ".js";
const IS_WINDOWS = process.platform === "win32";
const FORWARDED_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];

function fail(message) {
  console.error(message);
  process.exit(1);
}

function denoPath() {
  const { platform, arch } = process;
  const name = `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}`;
  try {
    return createRequire(import.meta.url).resolve(`${name}/deno${IS_WINDOWS ? ".exe" : ""}`);
  } catch {
    fail(
      `Deno is missing, because npm did not install ${name}. Install again without ` +
        "--omit=optional. Deno needs macOS, Windows or Linux with glibc, on x64 or arm64.",
    );
  }
}

/** The arguments of `deno run` for one module, with its packages from npm's `node_modules`. */
export function moduleArguments(name) {
  const config = fileURLToPath(new URL("deno.json", ROOT));
  // Deno compiles no TypeScript whose URL has "/node_modules/". This spelling names the same file.
  // Compiling at install is no way out: `npm install -g` cannot run a git package's `prepare`.
  const root = EXTENSION === ".ts" ? ROOT.href.replace(/(?<=\/node)_(?=modules\/)/gi, "%5F") : ROOT;
  return [`--config=${config}`, "--node-modules-dir=manual", "--no-lock", root + name + EXTENSION];
}

function denoEnv() {
  return { ...process.env, DENO_NO_UPDATE_CHECK: "1" };
}

/** What `deno run` prints. If it fails, this process ends as it did. */
export function outputOfDeno(args) {
  return new Promise((resolve) => {
    execFile(denoPath(), ["run", ...args], { env: denoEnv() }, (error, stdout, stderr) => {
      process.stderr.write(stderr);
      if (!error) resolve(stdout.trim());
      else if (typeof error.code === "number") process.exit(error.code);
      else fail(`Deno did not run: ${error.signal ?? error.code}`);
    });
  });
}

/** Gives `deno run` this process's streams and signals, and ends as it does. */
export function runDeno(args) {
  const child = spawn(denoPath(), ["run", ...args], { env: denoEnv(), stdio: "inherit" });
  child.on("error", (error) => fail(`Deno did not run: ${error.message}`));
  // On Windows the console gives Ctrl-C to both processes, and `kill` would end the child at once.
  if (IS_WINDOWS) process.on("SIGINT", () => {});
  else for (const signal of FORWARDED_SIGNALS) process.on(signal, () => child.kill(signal));
  const stopWatching = IS_WINDOWS || !child.pid ? async () => {} : terminateIfOrphaned(child.pid);
  terminateWithNpx(child);

  child.on("exit", async (code, signal) => {
    await stopWatching();
    process.exitCode = code ?? 128 + constants.signals[signal];
    if (!FORWARDED_SIGNALS.includes(signal)) return;
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}

/** npx passes SIGTERM to a shell between it and this process, which may end without passing it on. */
function terminateWithNpx(child) {
  const { env: { npm_command, npm_lifecycle_script = "" }, ppid } = process;
  if (npm_command !== "exec" || !/^["']?mcp-edge-gateway\b/.test(npm_lifecycle_script)) return;
  const timer = setInterval(() => {
    if (process.ppid === ppid) return;
    clearInterval(timer);
    child.kill("SIGTERM");
  }, 200).unref();
}

/** SIGKILL cannot be forwarded, so a shell sends SIGTERM if its pipe from this process breaks. */
function terminateIfOrphaned(pid) {
  const shell = spawn("/bin/sh", ["-c", `read -r _ || kill ${pid}`], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  const ended = new Promise((resolve) => shell.on("exit", resolve).on("error", resolve));
  shell.stdin.on("error", () => {});
  return () => {
    shell.stdin.end("\n");
    return ended;
  };
}
