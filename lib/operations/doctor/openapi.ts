import { ruleFor } from "../../backends/catalog/names.ts";
import { BackendDeniedError } from "../../backends/errors.ts";
import { createHeadersFor } from "../../backends/headers.ts";
import {
  type Operation,
  type OperationTool,
  routeOf,
} from "../../backends/kinds/openapi/operation.ts";
import { buildRequest } from "../../backends/kinds/openapi/request.ts";
import { HttpChannel } from "../../backends/transport/http_channel.ts";
import { sendWithTimeout } from "../../backends/transport/send_with_timeout.ts";
import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import type { JsonObject } from "../../base/json.ts";
import { memoryKv } from "../../base/store/memory_kv.ts";
import { Store } from "../../base/store/mod.ts";
import { newTraceId } from "../../base/trace_id.ts";
import { quoted } from "../../mcp/errors.ts";
import { diagnoseBackend } from "./backend_problems.ts";
import { fail, type Finding, ok, warn } from "./finding.ts";
import { COMMAND_LINE, probingCaller } from "./probe_backend.ts";
import { probeCredential } from "./probe_credential.ts";
import type { ProbeServices, ProbeTarget } from "./probe_target.ts";

/**
 * An OpenAPI backend's tools come from its document, so listing them says nothing of the API. This
 * calls one harmless operation. If there is none, it asks for the base URL with `HEAD`.
 */
export async function checkApi(
  target: ProbeTarget,
  tools: readonly JsonObject[],
  core: ProbeServices,
): Promise<Finding> {
  const { name, config } = target;
  const subject = `backend ${name}`;
  const operation = isPerPerson(config.auth) ? undefined : harmlessOperation(config, tools);
  let status: number;
  try {
    status = await statusOf(operation, target, core);
  } catch (error) {
    const { message, fix } = await diagnoseBackend({ error }, target, core.clock);
    // The sample of `init` is such a backend, and `doctor` is run before the first start.
    if (URL.parse(config.url)?.origin === core.settings.origin) {
      return warn(subject, `It calls this gateway, which does not answer: ${message}`, "Start it.");
    }
    return fail(subject, `The API could not be reached: ${message}`, fix);
  }
  if (operation === undefined) {
    return ok(
      subject,
      "The API answers. No operation was called, so it has not checked the credential",
    );
  }
  const message = `The API answers GET ${quoted(operation.path)} with HTTP ${status}`;
  if (status < 300) return ok(subject, message);
  if (status !== 401 && status !== 403) {
    return warn(subject, message, 'Check that "url" is the base URL of the document\'s paths.');
  }
  const error = new BackendDeniedError(name, status);
  const { fix } = await diagnoseBackend({ error }, target, core.clock);
  // A valid credential may lack the permission for this one operation.
  return (status === 401 ? fail : warn)(subject, message, fix);
}

/** A GET that needs no argument, and that is declared READ_ONLY without any restriction. */
function harmlessOperation(
  config: BackendConfig,
  tools: readonly JsonObject[],
): Operation | undefined {
  const found = (tools as OperationTool[]).flatMap((tool) => {
    const { name, operation } = tool;
    const rule = ruleFor(config.tools, name, routeOf(tool));
    const isUnrestricted = rule?.risk === "READ_ONLY" &&
      !(rule.approval || rule.when || rule.fixed || rule.cost);
    return isUnrestricted && operation?.method === "GET" && operation.required.length === 0
      ? [operation]
      : [];
  });
  return found.find(({ isSecured }) => isSecured) ?? found[0];
}

async function statusOf(
  operation: Operation | undefined,
  target: ProbeTarget,
  core: ProbeServices,
): Promise<number> {
  const { name, config, network } = target;
  const { clock, keys, settings: { origin, config: { limits } } } = core;
  const store = new Store(memoryKv(), { keys, clock });
  const caller = probingCaller(origin, COMMAND_LINE, newTraceId(clock.now()));
  const channel = new HttpChannel(name, {
    url: config.url,
    headersFor: createHeadersFor(config, core),
    credential: operation && await probeCredential(target, store, caller, core),
    transport: network,
    maxMessageBytes: limits.backendMessageBytes,
  });
  const request = operation ? buildRequest(operation, {}, config.url) : { method: "HEAD" as const };
  return await sendWithTimeout(clock, async (signal) => {
    const { status, body } = await channel.sendPlain(caller, { ...request, signal });
    await body?.getReader().cancel();
    return status;
  });
}
