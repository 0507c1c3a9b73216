const CLI_SPECIFIER = "jsr:@deno/deploy";

/** No command that is sent repeats itself, so two equal halves can only be Deno's doing. */
const UNDO_DOUBLING = `const { args } = Deno;
const half = args.length / 2;
if (args.every((arg, index) => arg === args[(index + half) % args.length])) args.length = half;`;

function moduleUrl(source: string): string {
  return `data:text/javascript,${encodeURIComponent(source)}`;
}

/**
 * A value for `DENO_DEPLOY_CLI_SPECIFIER`, which names the module that `deno deploy` runs. Deno
 * 2.9.6 hands that module every argument twice (denoland/deno#36722), so this one drops the second
 * copy, if there is one, and then runs the Deploy CLI. A Deno too old to read the variable has no
 * such fault.
 */
export function launcherOf(cli: string = CLI_SPECIFIER): string {
  const imports = [moduleUrl(UNDO_DOUBLING), cli].map((url) => `import ${JSON.stringify(url)};`);
  return moduleUrl(imports.join(""));
}
