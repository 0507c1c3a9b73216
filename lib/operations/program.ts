/** The installed command as the user types it, which its launcher says. None in a clone. */
export function installedCommand(): string | undefined {
  const variable = "GATEWAY_COMMAND";
  const mayRead = Deno.permissions.querySync({ name: "env", variable }).state === "granted";
  return mayRead && Deno.env.get(variable) || undefined;
}

/** What comes before a command's name. */
export const PROGRAM = installedCommand() ?? "deno task cli";
/** What starts the gateway. */
export const START = `${installedCommand() ?? "deno task"} start`;
