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
    name: "init",
    summary: "Write a configuration and an env file with a fresh key",
    load: () => import("./commands/init.ts"),
  },
  {
    name: "check",
    summary: "Validate the configuration, offline",
    load: () => import("./commands/check.ts"),
  },
  {
    name: "doctor",
    summary: "Try the database, providers, backends and secrets",
    load: () => import("./commands/doctor.ts"),
  },
  {
    name: "deploy",
    summary: "Create or update the app on Deno Deploy",
    load: () => import("./commands/deploy.ts"),
  },
  {
    name: "config apply",
    summary: "Put a file's backends and rules in force, with no restart",
    load: () => import("./commands/config_apply.ts"),
  },
  {
    name: "config diff",
    summary: "Show how a file differs from the configuration in force",
    load: () => import("./commands/config_diff.ts"),
  },
  {
    name: "config export",
    summary: "Print the configuration in force, as a file",
    load: () => import("./commands/config_export.ts"),
  },
  {
    name: "config history",
    summary: "List the revisions of the configuration",
    load: () => import("./commands/config_history.ts"),
  },
  {
    name: "config rollback",
    summary: "Go back to an earlier revision",
    load: () => import("./commands/config_rollback.ts"),
  },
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
    name: "users list",
    summary: "List the people who have signed in",
    load: () => import("./commands/users_list.ts"),
  },
  {
    name: "users invite",
    summary: "Make a one-time link with which someone sets a first password",
    load: () => import("./commands/users_invite.ts"),
  },
  {
    name: "users invitations",
    summary: "List the invitations that can still be accepted",
    load: () => import("./commands/users_invitations.ts"),
  },
  {
    name: "users uninvite",
    summary: "Cancel an invitation",
    load: () => import("./commands/users_uninvite.ts"),
  },
  {
    name: "users reset",
    summary: "Make a one-time link with which someone sets a new password",
    load: () => import("./commands/users_reset.ts"),
  },
  {
    name: "users confirm",
    summary: "Confirm the email address that someone typed at sign-up",
    load: () => import("./commands/users_confirm.ts"),
  },
  {
    name: "users set-groups",
    summary: "Replace the groups of a password account",
    load: () => import("./commands/users_set_groups.ts"),
  },
  {
    name: "users signup",
    summary: "Open or close sign-up, or show which it is",
    load: () => import("./commands/users_signup.ts"),
  },
  {
    name: "users suspend",
    summary: "End a person's tokens, keys and sessions, and refuse their sign-ins",
    load: () => import("./commands/users_suspend.ts"),
  },
  {
    name: "users resume",
    summary: "Let a suspended person sign in anew",
    load: () => import("./commands/users_resume.ts"),
  },
  {
    name: "users revoke",
    summary: "End all of a person's grants, keys, sessions and connections",
    load: () => import("./commands/users_revoke.ts"),
  },
  {
    name: "clients list",
    summary: "List the OAuth clients",
    load: () => import("./commands/clients_list.ts"),
  },
  {
    name: "clients show",
    summary: "Show an OAuth client",
    load: () => import("./commands/clients_show.ts"),
  },
  {
    name: "clients delete",
    summary: "Delete a registered client, and end its grants",
    load: () => import("./commands/clients_delete.ts"),
  },
  {
    name: "grants list",
    summary: "List what people have granted to clients",
    load: () => import("./commands/grants_list.ts"),
  },
  {
    name: "grants revoke",
    summary: "End a grant, on every instance within 5 seconds",
    load: () => import("./commands/grants_revoke.ts"),
  },
  {
    name: "secrets set",
    summary: "Store a secret, read from standard input",
    load: () => import("./commands/secrets_set.ts"),
  },
  {
    name: "secrets list",
    summary: "List the stored secrets' names",
    load: () => import("./commands/secrets_list.ts"),
  },
  {
    name: "secrets delete",
    summary: "Delete a stored secret",
    load: () => import("./commands/secrets_delete.ts"),
  },
  {
    name: "secrets rotate",
    summary: "Encrypt every record again under the first key",
    load: () => import("./commands/secrets_rotate.ts"),
  },
  {
    name: "tools disable",
    summary: "Stop a tool (wiki.search) or a backend (wiki.*) within 5 seconds",
    load: () => import("./commands/tools_disable.ts"),
  },
  {
    name: "tools enable",
    summary: "Let a disabled tool or backend be used again",
    load: () => import("./commands/tools_enable.ts"),
  },
  {
    name: "tools disabled",
    summary: "List what is disabled, by whom and why",
    load: () => import("./commands/tools_disabled.ts"),
  },
  {
    name: "tools list",
    summary: "Show the changed definitions that wait for approval, as diffs",
    load: () => import("./commands/tools_list.ts"),
  },
  {
    name: "tools approve",
    summary: "Approve a waiting definition, and tell clients",
    load: () => import("./commands/tools_approve.ts"),
  },
  {
    name: "tools withdraw",
    summary: "Take back the approval of a definition",
    load: () => import("./commands/tools_withdraw.ts"),
  },
  {
    name: "tools dismiss",
    summary: "Drop an entry's waiting definitions without approving them",
    load: () => import("./commands/tools_dismiss.ts"),
  },
  {
    name: "audit list",
    summary: "List audit events, newest first",
    load: () => import("./commands/audit_list.ts"),
  },
  {
    name: "backup",
    summary: "Write all of the database, still encrypted, to a file",
    load: () => import("./commands/backup.ts"),
  },
  {
    name: "restore",
    summary: "Read a backup into an empty database",
    load: () => import("./commands/restore.ts"),
  },
];
