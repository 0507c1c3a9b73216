import type { Command } from "./command.ts";

/** A row of the command table. Only the command that runs is loaded. */
export interface CommandRow {
  /** One word or two. */
  readonly name: string;
  readonly summary: string;
  readonly load: () => Promise<{ command: Command }>;
}

export const COMMANDS: readonly CommandRow[] = [
  {
    name: "keys create",
    summary: "Make an API key, and show it once",
    load: () => import("./commands/keys_create.ts"),
  },
  {
    name: "keys list",
    summary: "List the API keys",
    load: () => import("./commands/keys_list.ts"),
  },
  {
    name: "keys revoke",
    summary: "End an API key, on every instance within 5 seconds",
    load: () => import("./commands/keys_revoke.ts"),
  },
  {
    name: "tenants list",
    summary: "List the tenants, with the credits used this month",
    load: () => import("./commands/tenants_list.ts"),
  },
  {
    name: "tenants show",
    summary: "Show a tenant, by its id or its label",
    load: () => import("./commands/tenants_show.ts"),
  },
  {
    name: "tenants set-tier",
    summary: "Put a tenant in a tier",
    load: () => import("./commands/tenants_set_tier.ts"),
  },
  {
    name: "tenants suspend",
    summary: "Refuse all of a tenant's requests",
    load: () => import("./commands/tenants_suspend.ts"),
  },
  {
    name: "tenants resume",
    summary: "Lift a tenant's suspension",
    load: () => import("./commands/tenants_resume.ts"),
  },
  {
    name: "audit list",
    summary: "List audit events, newest first",
    load: () => import("./commands/audit_list.ts"),
  },
];
