import { boundedFetch } from "../../lib/base/bounded_fetch.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { ClientAssertions } from "../../lib/identity/oauth/client_assertions.ts";
import { clientAuthenticator } from "../../lib/identity/oauth/client_authentication.ts";
import { ClientDocuments } from "../../lib/identity/oauth/client_documents.ts";
import { type AdmitClient, clientAdmitter } from "../../lib/identity/oauth/client_failures.ts";
import { ClientRecords } from "../../lib/identity/oauth/client_records.ts";
import { Clients } from "../../lib/identity/oauth/clients.ts";
import { metadataHosts } from "../../lib/identity/oauth/metadata_hosts.ts";
import {
  type RedirectAllowlist,
  redirectAllowlist,
} from "../../lib/identity/oauth/redirect_uris.ts";
import { ClientRegistration } from "../../lib/identity/oauth/registration.ts";
import type { Core } from "../core.ts";

interface ClientParts {
  readonly clients: Clients;
  readonly records: ClientRecords;
  readonly registration: ClientRegistration;
  readonly mayRedirectTo: RedirectAllowlist;
  readonly admitClient: AdmitClient;
}

/** Builds what registers, finds and authenticates OAuth clients. */
export function wireClients(core: Core): ClientParts {
  const { store, clock, log, audit, rates, secrets, settings: { origin, config } } = core;
  const fetch = boundedFetch(core.fetch, {
    peer: "The client's host",
    clock,
    maxBytes: 32 * 1024,
    timeoutMs: 5 * SECOND,
  });
  const mayFetch = metadataHosts(config.clientMetadataHosts);
  const mayRedirectTo = redirectAllowlist(config.redirectUris);
  const records = new ClientRecords(store, clock);
  const documents = new ClientDocuments({ mayFetch, fetch, records, rates, clock, log });
  const clients = new Clients(config.clients, { records, documents, mayFetch });
  const assertions = new ClientAssertions({ origin, store, fetch, mayFetch, clock });
  const perMinute = config.limits.registrationsPerMinute;
  return {
    clients,
    records,
    mayRedirectTo,
    registration: new ClientRegistration({
      records,
      mayRedirectTo,
      mayFetch,
      rates,
      perMinute,
      clock,
      audit,
    }),
    admitClient: clientAdmitter(clientAuthenticator(clients, { assertions, secrets }), {
      audit,
      failedCredentials: core.failedCredentials,
    }),
  };
}
