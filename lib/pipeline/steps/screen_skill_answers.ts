import { BackendSkills } from "../../backends/catalog/backend_skills.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import { withheld } from "../../backends/catalog/pinned_definitions.ts";
import type { ResourceOwners } from "../../backends/catalog/resource_owners.ts";
import { BackendError } from "../../backends/errors.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { definitionOf } from "../../governance/pins/definitions.ts";
import type { DisabledTools } from "../../governance/policy/disabled_tools.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import {
  childrenOf,
  declaredSkills,
  GET_SKILL,
  READ_DIRECTORY,
  skillShape,
  urisOfSkill,
} from "../../mcp/skills.ts";
import type { Call } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import { isVisible } from "../list_visible.ts";
import type { Step } from "../step.ts";
import { notFound } from "../targets.ts";
import { requireExactKeys } from "./exact_keys.ts";

/** Lets `skills/get` and `resources/directory/read` show only what the lists would show. */
export function screenSkillAnswers({ catalog, owners, guard, ...rules }: {
  catalog: MergedCatalog;
  owners: ResourceOwners;
  policy: Policy;
  disabledTools: DisabledTools;
  /** The guardrails' step, which an answer of the gateway's own would otherwise skip. */
  guard?: Step;
}): Step {
  async function admit(call: Call): Promise<void> {
    const { request, target, caller } = call;
    const { backend, name: uri } = target;
    const { description } = await catalog.unscreened({ backend, section: "description", caller });
    const settings = declaredSkills(description?.capabilities);
    if (settings === undefined) throw notFound(target);
    const skills = await BackendSkills.read(catalog, { backend, caller, uri });
    if (skills.withholds(uri)) throw skills.whyWithheld(uri) ?? notFound(target);
    if (request.method === GET_SKILL || settings.directoryRead === true) return;
    // The gateway may have declared the method for another backend.
    const children = childrenOf(uri, skills.fileUris());
    if (children.length === 0) throw notFound(target);
    const round = { outcome: { result: { resources: children } } };
    const { outcome } = await guard?.onResult?.(call, round) ?? round;
    call.answer = { result: { resources: await visibleChildren(call, outcome.result?.resources) } };
  }

  /** Those of a backend's resources, given by URI, that are its own and that the caller may see. */
  async function visibleUris({ target, caller }: Call, uris: string[]): Promise<Set<string>> {
    const { backend } = target;
    const entries = uris.map((name) =>
      ({ backend, kind: "resources", name, offeredAs: name, definition: {}, sent: {} }) as const
    );
    const own = await owners.rightful(entries, caller);
    return new Set(own.filter((one) => isVisible(one, caller, rules)).map(({ name }) => name));
  }

  async function visibleChildren(call: Call, sent: unknown): Promise<JsonObject[]> {
    const { target: { backend, name: directory }, caller } = call;
    if (!Array.isArray(sent)) throw new BackendError(backend.name, "sent no list of resources");
    const skills = await BackendSkills.read(catalog, { backend, caller });
    const within = directory.replace(/\/?$/, "/");
    const children = sent.filter((child) =>
      typeof child?.uri === "string" && child.uri.startsWith(within) && !skills.withholds(child.uri)
    );
    const visible = await visibleUris(call, children.map(({ uri }) => uri));
    return children.filter(({ uri }) => visible.has(uri));
  }

  async function checkSkill(call: Call, skill: unknown): Promise<void> {
    const { target: { backend, name }, caller } = call;
    if (!isObject(skill) || skill.uri !== name || !skillShape.safeParse(skill).success) {
      throw new BackendError(backend.name, `answered ${GET_SKILL} with an invalid entry`);
    }
    const uris = urisOfSkill(skill);
    if ((await visibleUris(call, uris)).size < uris.length) throw notFound(call.target);
    const definition = definitionOf({ kind: "skill", name }, skill);
    if (await catalog.pins.withholds({ backend, section: "skills", caller }, definition)) {
      throw withheld(backend.name, definition);
    }
  }

  return {
    before(call): void | Promise<void> {
      const { method } = call.request;
      if (method === GET_SKILL || method === READ_DIRECTORY) return admit(call);
    },

    onResult(call, round): RoundResult | Promise<RoundResult> {
      const { method } = call.request;
      const { result } = round.outcome;
      if (result === undefined) return round;
      if (method !== GET_SKILL && method !== READ_DIRECTORY) return round;
      requireExactKeys(result, ["skill", "resources"], call.target.backend);
      if (method === GET_SKILL) return checkSkill(call, result.skill).then(() => round);
      return visibleChildren(call, result.resources).then((resources) => ({
        outcome: { ...round.outcome, result: { ...result, resources }, error: undefined },
      }));
    },
  };
}
