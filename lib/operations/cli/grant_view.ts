import type { ClientReport } from "../admin/clients.ts";
import type { GrantReport } from "../admin/grants.ts";
import type { JsonObject } from "../../base/json.ts";
import { columns } from "./output.ts";
import { isoTime } from "./values.ts";

/** A client as `--json` prints it. */
export function viewOfClient(client: ClientReport): JsonObject {
  return { ...client, createdAt: isoTime(client.createdAt) };
}

/** A grant as `--json` prints it. */
export function viewOfGrant({ client, createdAt, expiresAt, ...grant }: GrantReport): JsonObject {
  const times = { createdAt: isoTime(createdAt), expiresAt: isoTime(expiresAt) };
  return { ...grant, client: client.id, clientName: client.name, ...times };
}

export function grantLines(grants: readonly GrantReport[]): string[] {
  const rows = grants.map(({ id, user, client, scopes, audience, expiresAt }) => [
    id,
    user,
    scopes.join(","),
    new URL(audience).pathname,
    isoTime(expiresAt),
    client.id,
    client.name,
  ]);
  return columns([["ID", "PERSON", "SCOPES", "ENDPOINT", "EXPIRES", "CLIENT", "NAME"], ...rows]);
}
