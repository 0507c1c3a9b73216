import { credentialHeader, isPerPerson } from "../../../base/config/backend_auth_schema.ts";
import type { OpenApiBackendConfig } from "../../../base/config/backend_schema.ts";
import { isSpecUrl } from "../../../base/config/spec_paths.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { ConvertedTools } from "./converted_tools.ts";
import { OpenApiClient } from "./openapi_client.ts";

/** A REST API, whose OpenAPI document gives a tool for each operation. */
export function createClient(config: OpenApiBackendConfig, services: KindServices): BackendClient {
  const { spec, url, auth, headers, identityHeaders } = config;
  const { store, clock, background, fetch, prefix, offeredNames, callOptions, limits } = services;
  const ownHeaders = [
    ...Object.keys(headers),
    ...auth ? [credentialHeader(auth)] : [],
    ...Object.values(identityHeaders).flatMap((name) => name ? [name, `${name}-omitted`] : []),
  ];
  const tools = new ConvertedTools({
    spec,
    settings: {
      url: url || undefined,
      documentUrl: isSpecUrl(spec) ? spec : undefined,
      ownHeaders,
    },
    prefix,
    offeredNames,
    store,
    clock,
    background,
    nextTurn: services.nextTurn,
    fetch,
  });
  const options = { callOptions, limits, isPerPerson: isPerPerson(auth) };
  return new OpenApiClient(tools, services.channelTo(url), options);
}
