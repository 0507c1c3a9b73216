import { BackendSkills } from "../../backends/catalog/backend_skills.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import { withheld } from "../../backends/catalog/pinned_definitions.ts";
import type { Clock } from "../../base/clock.ts";
import { isContentOf, type SkillFile } from "../../mcp/skills.ts";
import type { Call } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";
import { notFound } from "../targets.ts";
import { requireExactKeys } from "./exact_keys.ts";

/** Lets a skill's file be read only as its skill lists it, and under `enforce` as it was approved. */
export function verifySkillFiles(
  catalog: MergedCatalog,
  clock: Clock,
): { lookUp: Step; verify: Step } {
  async function listedFiles({ target, caller }: Call, changedAt?: number): Promise<SkillFile[]> {
    const { backend, name: uri } = target;
    const skills = await BackendSkills.read(catalog, { backend, caller, uri, changedAt });
    const files = skills.filesAt(uri);
    if (files.length > 0 || !skills.isWithinPins(uri)) return files;
    throw skills.whyWithheld(uri) ?? notFound(target);
  }

  /** The skill may have changed since it was listed. */
  async function verifyAgain(call: Call, contents: unknown): Promise<void> {
    const files = await listedFiles(call, clock.now());
    const { name, config } = call.target.backend;
    if (files.length === 0 && config.pin !== "enforce") return;
    if (files.some((file) => isContentOf(file, contents))) return;
    throw withheld(name, "this file does not match the digest that its skill lists");
  }

  const lookUp: Step = {
    before(call): void | Promise<void> {
      if (call.request.method !== "resources/read") return;
      return listedFiles(call).then((skillFiles) => {
        if (skillFiles.length > 0) call.target = { ...call.target, skillFiles };
      });
    },
  };
  const verify: Step = {
    onResult(call, round): RoundResult | Promise<RoundResult> {
      const { skillFiles, backend } = call.target;
      if (skillFiles === undefined || backend.config.pin === "off") return round;
      requireExactKeys(round.outcome.result, ["contents"], backend);
      const contents = round.outcome.result?.contents;
      for (const item of [contents].flat()) {
        requireExactKeys(item, ["uri", "text", "blob"], backend);
      }
      if (contents === undefined || skillFiles.some((file) => isContentOf(file, contents))) {
        return round;
      }
      return verifyAgain(call, contents).then(() => round);
    },
  };
  return { lookUp, verify };
}
