import type { Actor, AuditEvent, NamedEvent } from "../../audit/event.ts";
import { redactText } from "../../audit/redact.ts";
import { AdminError } from "../../base/admin_error.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Client } from "../../identity/oauth/client.ts";
import { type ClientRecord, ClientRecords } from "../../identity/oauth/client_records.ts";
import { configuredClient } from "../../identity/oauth/clients.ts";
import { TRY_IT_CLIENT } from "../../identity/principal.ts";
import type { OperatorServices } from "../services.ts";
import { GrantAdmin } from "./grants.ts";
import { type Page, pageOf, type PageQuery, wordMatcher } from "./paging.ts";

const LOOKUPS_AT_ONCE = 20;

type Services = Pick<OperatorServices, "store" | "clock" | "audit" | "settings" | "apiKeys">;

/** A client without its credentials. */
export interface ClientReport
  extends Pick<Client, "id" | "name" | "source" | "redirectUris" | "isPublic"> {
  /** Absent for a configured one. */
  readonly createdAt?: number;
}

export interface ClientName {
  readonly name: string;
  readonly namedBy: "operator" | "itself" | "key" | "gateway";
}

/** What an operator does with OAuth clients. */
export class ClientAdmin {
  readonly #services: Services;
  readonly #grants: GrantAdmin;
  readonly #records: ClientRecords;
  readonly #configured: ReadonlyMap<string, ClientReport>;

  constructor(services: Services, grants: GrantAdmin = new GrantAdmin(services)) {
    this.#services = services;
    this.#grants = grants;
    this.#records = new ClientRecords(services.store, services.clock);
    this.#configured = new Map(
      Object.entries(services.settings.config.clients).map(([id, config]) => {
        const client = { ...configuredClient(id, config), source: "configured" } as const;
        return [id, reportOf({ client })];
      }),
    );
  }

  /** The configured ones first. */
  async *list(): AsyncGenerator<ClientReport> {
    yield* this.#configured.values();
    yield* this.#stored();
  }

  /** The first page also has the configured ones. */
  async search({ text, after }: PageQuery): Promise<Page<ClientReport>> {
    const cursorOf = ({ id }: ClientReport): string => sha256(id);
    const isWanted = wordMatcher(text, wordsOf);
    const { rows, next } = await pageOf(this.#stored(after), { cursorOf, isWanted });
    const configured = after === undefined ? [...this.#configured.values()] : [];
    return { rows: [...configured.filter(isWanted), ...rows], next };
  }

  /** @throws {AdminError} */
  async show(id: string): Promise<ClientReport> {
    const client = await this.#find(id);
    if (client !== undefined) return client;
    throw new AdminError("not_found", `No client has the id "${redactText(id)}"`);
  }

  /** What to call a principal's `client`, which may be an API key, if it has a name. */
  async nameOf(id: string): Promise<ClientName | undefined> {
    if (id === TRY_IT_CLIENT) return { name: "Try it", namedBy: "gateway" };
    const key = await this.#services.apiKeys.get(id);
    if (key !== undefined) return { name: key.name || "Unnamed", namedBy: "key" };
    const { name, source } = await this.#find(id) ?? {};
    return name ? { name, namedBy: source === "configured" ? "operator" : "itself" } : undefined;
  }

  /** The events, each with its client's present name. */
  async withNames(events: readonly AuditEvent[]): Promise<NamedEvent[]> {
    const names = new Map<string | undefined, string | undefined>();
    const ids = [...new Set(events.flatMap(({ client }) => client ?? []))];
    for (let start = 0; start < ids.length; start += LOOKUPS_AT_ONCE) {
      await Promise.all(
        ids.slice(start, start + LOOKUPS_AT_ONCE)
          .map(async (id) => names.set(id, (await this.nameOf(id))?.name)),
      );
    }
    return events.map((event) => ({ ...event, clientName: names.get(event.client) }));
  }

  /** Gives how many grants ended with it. @throws {AdminError} */
  async delete(id: string, actor: Actor): Promise<number> {
    const { name, source } = await this.show(id);
    if (source === "configured") {
      throw new AdminError(
        "invalid",
        'This client is in the configuration. Remove it from "clients"',
      );
    }
    const filter = { client: id };
    // Grants first, so that a run which fails halfway can be repeated. Then those made meanwhile.
    const ended = await this.#grants.revokeAll(filter, actor);
    await this.#records.delete(id);
    const detail = redactText([id, name].filter(Boolean).join(" "));
    this.#services.audit.record({ ...actor, action: "client.delete", outcome: "success", detail });
    return ended + await this.#grants.revokeAll(filter, actor);
  }

  async #find(id: string): Promise<ClientReport | undefined> {
    if (this.#configured.has(id)) return this.#configured.get(id);
    const record = await this.#records.find(id);
    return record && reportOf(record);
  }

  async *#stored(after?: string): AsyncGenerator<ClientReport> {
    for await (const record of this.#records.list(after)) {
      if (!this.#configured.has(record.client.id)) yield reportOf(record);
    }
  }
}

function reportOf({ client, createdAt }: Partial<ClientRecord> & { client: Client }): ClientReport {
  const { id, name, source, redirectUris, isPublic } = client;
  return { id, name, source, redirectUris, isPublic, createdAt };
}

function wordsOf({ id, name = "", source, redirectUris }: ClientReport): string[] {
  return [id, name, source, ...redirectUris];
}
