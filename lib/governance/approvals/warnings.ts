import type { Config } from "../../base/config/mod.ts";

/** Names the tools whose calls nobody could ever approve. */
export function approvalWarnings(
  { mcpServers, admins }: Pick<Config, "mcpServers" | "admins">,
): string[] {
  if (admins.length > 0) return [];
  return Object.entries(mcpServers).flatMap(([backend, { tools }]) =>
    Object.entries(tools).flatMap(([name, { approval, localOnly }]) => {
      // The local listener has no user to ask.
      const needsAdmin = approval === "admin" || (approval === "user" && localOnly);
      const setting = `mcpServers.${backend}.tools.${name}.approval`;
      return needsAdmin ? [`${setting} needs an admin's decision, but "admins" names nobody`] : [];
    })
  );
}
