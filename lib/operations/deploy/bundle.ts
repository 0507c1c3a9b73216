import { printable } from "../../base/printable.ts";

const TIMEOUT_MS = 120_000;
const MAX_REASON_LENGTH = 300;

/**
 * Bundles `entry`, in the folder `sources`, with its packages. What it loads by `import()` stays in
 * files of its own.
 *
 * @throws {Error} with the bundler's reason.
 */
export async function bundle(
  deno: string,
  { sources, entry, outdir }: { sources: string; entry: string; outdir: string },
): Promise<void> {
  const { success, stderr } = await new Deno.Command(deno, {
    args: ["bundle", "--quiet", "--minify", "--code-splitting", "--outdir", outdir, entry],
    cwd: sources,
    env: { NO_COLOR: "1" },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).output();
  if (success) return;
  const reason = new TextDecoder().decode(stderr).replace(/\s+/g, " ").trim();
  throw new Error(printable(reason.slice(0, MAX_REASON_LENGTH)) || "It did not finish");
}
