/**
 * What an operator does: set the gateway up, check it, deploy it and administer it.
 *
 * - `admin/`: the actions that the admin console and the command line share, on people, tenants,
 *   clients, grants, API keys, disabled tools and pinned definitions.
 * - `cli/`: the command line. `table.ts` lists the commands, and each is a file in `commands/`.
 * - `setup/`: `init`, which writes a first configuration and imports MCP clients' servers.
 * - `doctor/`: the checks and warnings of `doctor` and `check`.
 * - `deploy/`: `deploy`, which creates or updates the app on Deno Deploy.
 * - `revisions/`: the live configuration: its history, its changes, and what editors may change.
 * - `preview/`: what a change of the configuration would do to people's tools and recent calls.
 * - `renames/`: what happens to stored records when a configured name is removed or changed.
 *
 * @module
 */
export type { Command, CommandContext } from "./cli/command.ts";
export type { CliOptions } from "./cli/run.ts";
export type { Finding } from "./doctor/finding.ts";
export type { NameHistory } from "./renames/name_history.ts";
